// Codes and figures in words. All text goes into the page as text, never as markup.

import { feed } from "./feed.js";

const COLOURS = [
  "#d4004c",
  "#0046c8",
  "#111111",
  "#8b00b8",
  "#b34700",
  "#006b6b",
  "#5c3a00",
  "#e000b0",
  "#2f6b00",
  "#46508c",
];

// Where the planner's own reason speaks of ROS services, or says no more than the state. Otherwise that is shown.
const REASONS = { not_started: "Ready. Press Start to set out.", paused: "Press Resume to go on." };

export const colourOf = (name) => COLOURS[Object.keys(feed.robots).indexOf(name) % COLOURS.length];
export const reasonOf = (robot) => REASONS[robot.code] ?? sentence(robot.reason);
export const placeText = ([x, y]) => `(${x.toFixed(1)}, ${y.toFixed(1)})`;
export const lengthText = (metres) =>
  metres >= 10000 ? `${(metres / 1000).toFixed(1)} km` : `${Math.round(metres)} m`;
export const withUnit = (text) => `${text} ${feed.terms?.unit ?? ""}`.trim();

export function sentence(text) {
  const isName = Object.hasOwn(feed.robots, text.split(/[ :]/)[0]);
  return text && `${isName ? text[0] : text[0].toUpperCase()}${text.slice(1)}${/[.?!]$/.test(text) ? "" : "."}`;
}

export function durationText(seconds) {
  if (Math.abs(seconds) < 100) return `${Math.round(seconds)} s`;
  return Math.abs(seconds) < 6000 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** With the digits that tell apart values within `spread` of each other. */
export function valueText(value, spread = value) {
  const decimals = 2 - Math.floor(Math.log10(Math.abs(spread) || Math.abs(value) || 1));
  if (decimals > 6 || Math.abs(value) >= 1e9) return value.toPrecision(3);
  return value.toLocaleString("en", { maximumFractionDigits: Math.max(decimals, 0) });
}

export function untilText({ std, variance_left: share }) {
  const levels = [std && `an uncertainty of ${withUnit(std)}`, share && `${valueText(100 * share)}% of the variance`];
  return levels.filter(Boolean).join(" and ");
}

/** The keys and values of the page's changes of one kind. */
export const fromPage = (kind = "") =>
  Object.entries(feed.terms?.from_page ?? {}).filter(([key]) => key.startsWith(kind));

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Leaves unchanged text alone, so that a selection, and a screen reader, are not disturbed. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}
