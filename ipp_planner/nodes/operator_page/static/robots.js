// A card for each robot: its state and reason, what it has left, and its latest readings.

import { updateButtons, wireButtons } from "./commands.js";
import { age, feed, isStale } from "./feed.js";
import { colourOf, durationText, element, lengthText, reasonOf, setText, valueText, withUnit } from "./words.js";

const LOW_SHARE = 0.1; // of a limit; a battery is low within as much of its reserve
const list = document.querySelector("#robots");
const cards = new Map();

export function showRobots() {
  const names = Object.keys(feed.robots);
  if (names.join() !== [...cards.keys()].join()) {
    cards.clear();
    for (const name of names) cards.set(name, newCard(name));
    list.replaceChildren(...cards.values());
  }
  for (const [name, card] of cards) update(card, name, feed.robots[name]);
  document.querySelector("#census").replaceChildren(...(names.length > 1 ? census() : []));
}

/** How many robots are in each state, as a phone shows one card at a time. */
function census() {
  const robots = Object.values(feed.robots);
  const states = [
    ...robots.map((robot) => robot.state).sort(),
    ...robots.filter((robot) => robot.warnings.length).map(() => "with warnings"),
  ];
  return [...new Set(states)].map((state) => {
    const count = element(
      "span",
      { className: "count" },
      `${states.filter((other) => other === state).length} ${state}`,
    );
    count.dataset.state = state;
    return count;
  });
}

function newCard(name) {
  const card = document.querySelector("#robot").content.firstElementChild.cloneNode(true);
  card.setAttribute("aria-label", name);
  card.querySelector(".name").textContent = name;
  card.querySelector(".swatch").style.background = colourOf(name);
  wireButtons(card, name);
  return card;
}

function update(card, name, robot) {
  const part = (selector) => card.querySelector(selector);
  card.classList.toggle("stale", isStale(robot));
  part(".state").dataset.state = robot.state;
  setText(part(".state"), robot.state);
  setText(
    part(".reason"),
    [robot.sorties > 1 ? `Sortie ${robot.sortie} of ${robot.sorties}.` : "", reasonOf(robot)].join(" ").trim(),
  );
  const warnings = isStale(robot) ? [silenceText(robot)] : robot.warnings;
  setText(part(".warning"), warnings.join(" "));
  part(".warning").hidden = !warnings.length;
  part(".gauges").replaceChildren(...gauges(robot));
  const readings = feed.readings?.latest.filter((each) => each.robot === name) ?? [];
  part(".readings").replaceChildren(...readings.map(readingRow));
  updateButtons(card, name);
}

function silenceText({ silence }) {
  if (silence === null) return "Its planner has not been heard.";
  return `Not heard for ${durationText(silence + age())}. It may be driving.`;
}

function gauges({ battery, battery_reserve, budget, budget_left, time_limit, time_left, energy_left }) {
  const found = [];
  if (battery !== null) {
    const energy = energy_left === null ? "" : `, ${valueText(energy_left, Math.max(energy_left, 100))} Wh usable`;
    found.push(
      gauge(`Battery${energy}`, `${Math.round(100 * battery)}%`, battery, battery < battery_reserve + LOW_SHARE),
    );
  }
  if (budget_left !== null) {
    const share = budget === null ? null : budget_left / budget;
    found.push(gauge(budget === null ? "Range left" : `Left of ${lengthText(budget)}`, lengthText(budget_left), share));
  }
  if (time_left !== null)
    found.push(gauge(`Left of ${durationText(time_limit)}`, durationText(time_left), time_left / time_limit));
  return found;
}

function gauge(label, figure, share, isLow = share !== null && share < LOW_SHARE) {
  const box = element(
    "div",
    { className: isLow ? "gauge low" : "gauge" },
    element("small", {}, label),
    element("b", {}, figure),
  );
  if (share !== null) {
    box.append(element("i"));
    box.style.setProperty("--share", `${100 * Math.max(share, 0)}%`);
  }
  return box;
}

function readingRow({ sensor, values }) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const text = valueText(values.at(-1), high - low || high);
  const chart = svg("svg", { viewBox: `0 -0.1 ${Math.max(values.length - 1, 1)} 1.2`, preserveAspectRatio: "none" });
  const points = values.map((value, index) => `${index},${high > low ? (high - value) / (high - low) : 0.5}`);
  chart.append(svg("polyline", { points: points.join(" ") }));
  const figure = element("b", {}, feed.terms?.units_differ.includes(sensor) ? text : withUnit(text));
  return element("div", { className: "reading" }, element("small", {}, sensor), figure, chart);
}

function svg(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}
