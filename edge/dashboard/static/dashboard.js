// Keeps the page current. One small poll brings the live values and the version of each part of
// the page; a part is fetched only when its version changes. A hidden page asks for nothing.
"use strict";

const POLL_MS = Number(document.body.dataset.pollMs);
const PATIENCE_MS = 3 * POLL_MS;
const PART_PATIENCE_MS = 120000;
const fetching = new Set();
let heardAt = new Date();
let values = {};

async function get(path, patienceMs) {
  const abort = new AbortController();
  setTimeout(() => abort.abort(), patienceMs);
  const response = await fetch(path, { signal: abort.signal });
  if (!response.ok) throw new Error(response.statusText);
  return response;
}

function show() {
  for (const place of document.querySelectorAll("[data-value]")) {
    const text = values[place.dataset.value];
    if (text !== undefined && text !== place.textContent) place.textContent = text;
  }
  const needle = document.getElementById("needle");
  if (needle) {
    const degrees = parseFloat(document.querySelector("[data-value=direction]").textContent);
    needle.style.visibility = Number.isNaN(degrees) ? "hidden" : "visible";
    needle.setAttribute("transform", `rotate(${degrees || 0})`);
  }
}

async function renew(part, version) {
  if (part.dataset.part === version || fetching.has(part)) return;
  fetching.add(part);
  try {
    const response = await get(`part/${part.id}`, PART_PATIENCE_MS);
    part.innerHTML = await response.text();
    part.dataset.part = response.headers.get("Part-Version");
    show();
  } catch {
    // The next poll asks again.
  }
  fetching.delete(part);
}

function setReachable(reachable) {
  const notice = document.getElementById("unreachable");
  document.body.classList.toggle("unreachable", !reachable);
  notice.hidden = reachable;
  if (reachable) return;
  notice.textContent = `No contact since ${heardAt.toLocaleString()}. All that is shown is stale.`;
  document.body.classList.add("stale");
  values.status = "Stale";
  show();
}

async function poll() {
  if (!document.hidden) {
    try {
      const news = await (await get("live.json", 5 * POLL_MS)).json();
      heardAt = new Date();
      values = news.values;
      document.body.classList.toggle("stale", !news.live);
      setReachable(true);
      show();
      for (const [id, version] of Object.entries(news.parts)) {
        renew(document.getElementById(id), version);
      }
    } catch {
      // The watch below marks the page, whether the link has failed or only hangs.
    }
  }
  setTimeout(poll, POLL_MS);
}

function watch() {
  if (!document.hidden && new Date() - heardAt > PATIENCE_MS) setReachable(false);
}

show();
setTimeout(poll, POLL_MS);
setInterval(watch, 1000);
document.addEventListener("visibilitychange", watch);
