// Keeps `feed` up to date by polling, which needs no reconnecting and cannot fall behind.

import { ask, sleep } from "./api.js";
import { picture, unpackLine } from "./decoding.js";

const PERIOD = 0.5; // seconds
const STALE_AFTER = 2.4; // seconds, so that it shows within three
const TRAIL_POINTS = 300;

export const feed = {
  robots: {},
  problem: "",
  isLocked: false,
  trails: new Map(), // by robot: its latest positions, which the tracks may not have yet
  site: null,
  field: null,
  terms: null,
  tracks: null,
  plans: null,
  readings: null,
};

let askedAt = null; // for the last status that came. By the wall's clock, which goes on while a phone sleeps.
const versions = {};
const fetching = new Set();

export const hasBeenConnected = () => askedAt !== null;
export const age = () => Math.abs(Date.now() - askedAt) / 1000;
export const isLost = () => age() > STALE_AFTER;
// What is known of a survey that is done stays true.
export const isStale = (robot) =>
  robot.state !== "done" && (robot.silence === null || robot.silence + age() > STALE_AFTER);

const eachLine = (byRobot) =>
  new Map(Object.entries(byRobot).map(([name, each]) => [name, { ...each, line: unpackLine(each.line) }]));
const unpackPolygons = (polygons) => polygons.map((rings) => rings.map(unpackLine));

const DECODERS = {
  site: async (site) => ({
    ...site,
    map: site.map && (await picture(site.map, "map")),
    area: unpackPolygons(site.area),
    keep_out: unpackPolygons(site.keep_out),
  }),
  field: async (field) => ({ ...field, mean: await picture(field.mean, "mean"), std: await picture(field.std, "std") }),
  tracks: eachLine,
  plans: eachLine,
};

export async function follow(onNews) {
  for (;;) {
    try {
      await poll(onNews);
    } catch {
      // The page shows how old its data are, and tries again.
    }
    queueMicrotask(onNews); // so that no fault in drawing ends the polling
    await sleep(PERIOD);
  }
}

async function poll(onNews) {
  const now = Date.now();
  const response = await ask("status", { seconds: 3 });
  feed.isLocked = response.status === 401;
  if (!response.ok) return;
  const status = await response.json();
  askedAt = now;
  feed.robots = status.robots;
  feed.problem = status.problem;
  extendTrails();
  for (const [name, version] of Object.entries(status.layers)) {
    // Two at a time at most: a browser has six connections to a server, and one must be free for a pause.
    if (version && version !== versions[name] && !fetching.has(name)) enqueue(name, version, onNews);
  }
}

const queues = [Promise.resolve(), Promise.resolve()];

function enqueue(name, version, onNews) {
  const queue = Number(["field", "tracks"].includes(name));
  fetching.add(name);
  queues[queue] = queues[queue]
    .then(() => fetchLayer(name, version))
    .then(onNews)
    .catch(() => {}) // The next status asks for it again.
    .finally(() => fetching.delete(name));
}

async function fetchLayer(name, version) {
  const response = await ask(`layers/${name}`, { seconds: 20 });
  if (!response.ok) return;
  const content = await response.json();
  feed[name] = content && DECODERS[name] ? await DECODERS[name](content) : content;
  versions[name] = version;
}

function extendTrails() {
  for (const [name, { position, time, state }] of Object.entries(feed.robots)) {
    const isUnderWay = position && ["surveying", "returning"].includes(state);
    const trail = (feed.trails.get(name) ?? []).filter((point) => point.time < time).slice(-TRAIL_POINTS);
    feed.trails.set(name, isUnderWay ? [...trail, { time, position }] : trail);
  }
}
