-- Format 2: the times of corrections, records that are kept but not counted, supply and alerts.
ALTER TABLE windmast.fleet ADD alerts json;
ALTER TABLE windmast.masts ADD store text, ADD older_holdings jsonb, ADD findings json,
    ADD supply_v double precision, ADD undervoltage boolean;
ALTER TABLE windmast.stores ADD checksum bigint NOT NULL DEFAULT 0;
ALTER TABLE windmast.records ADD corrected_ms bigint NOT NULL DEFAULT 0, ADD logged_sensor text;

-- In format 1, this flag kept a speed out of the statistics.
UPDATE windmast.records SET usable = true
WHERE NOT usable AND mean_ms IS NOT NULL AND 'inconsistent' = ANY(flags)
    AND NOT flags && '{range,spike,stuck,low_coverage,icing,dead,excluded,future}';

CREATE TABLE windmast.set_aside (
    LIKE windmast.records INCLUDING ALL,
    FOREIGN KEY (site) REFERENCES windmast.masts ON DELETE CASCADE
);

CREATE TABLE windmast.supply (
    site text REFERENCES windmast.masts ON DELETE CASCADE,
    start timestamptz,
    mean_v double precision,
    min_v double precision,
    undervoltage boolean NOT NULL,
    PRIMARY KEY (site, start)
);

CREATE VIEW windmast.held AS
    SELECT *, sensor AS counted_as FROM windmast.records
    UNION ALL SELECT *, NULL FROM windmast.set_aside;

-- Whoever could use the records can use the new tables and view alike.
DO $$
DECLARE granted record;
BEGIN
    FOR granted IN
        SELECT DISTINCT grantee::regrole AS role, privilege_type FROM pg_class, aclexplode(relacl)
        WHERE pg_class.oid = 'windmast.records'::regclass AND grantee != 0
    LOOP
        EXECUTE format(
            'GRANT %s ON windmast.set_aside, windmast.supply, windmast.held TO %s',
            granted.privilege_type, granted.role
        );
    END LOOP;
END $$;

UPDATE windmast.fleet SET format = 2;
