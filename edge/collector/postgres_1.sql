-- Dashboards rely on the columns of masts, records and dropped: docs/office.md lists them.
CREATE TABLE windmast.fleet (
    format integer NOT NULL,
    id text NOT NULL
);
INSERT INTO windmast.fleet VALUES (1, left(md5(random()::text), 16));

CREATE TABLE windmast.masts (
    site text PRIMARY KEY,
    status text,
    last_heard timestamptz,
    record_s integer,
    alarms text[],
    unsent_records integer,
    holdings jsonb,
    figures jsonb,
    sensors text[] NOT NULL DEFAULT '{}',
    study json
);

-- Running totals, so that looking for gaps does not count every record.
CREATE TABLE windmast.stores (
    site text REFERENCES windmast.masts ON DELETE CASCADE,
    store text,
    highest_seq integer NOT NULL,
    records integer NOT NULL,
    corrections bigint NOT NULL,
    PRIMARY KEY (site, store)
);

CREATE TABLE windmast.records (
    site text NOT NULL REFERENCES windmast.masts ON DELETE CASCADE,
    store text NOT NULL,
    seq integer NOT NULL,
    revision integer NOT NULL,
    sensor text NOT NULL,
    height_m double precision,
    start timestamptz NOT NULL,
    "end" timestamptz NOT NULL,
    mean_ms double precision,
    samples integer,
    sd_ms double precision,
    min_ms double precision,
    max_ms double precision,
    gust_ms double precision,
    direction_deg double precision,
    direction_sd_deg double precision,
    air_density_kgm3 double precision,
    temperature_c double precision,
    flags text[] NOT NULL,
    usable boolean NOT NULL,
    PRIMARY KEY (site, store, seq)
);
CREATE INDEX records_by_time ON windmast.records (site, start);

CREATE TABLE windmast.dropped (
    reason text PRIMARY KEY,
    messages bigint NOT NULL
);

-- A row for each session on the broker. A running collector holds an advisory lock on its own.
CREATE TABLE windmast.sessions (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    caught_up timestamptz NOT NULL DEFAULT '-infinity'
);
