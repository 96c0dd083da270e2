// Start, pause and recall, for one robot or, with no name, for all.

import { post } from "./api.js";
import { feed } from "./feed.js";
import { closeSheet, openSheet, toast } from "./sheet.js";
import { setText } from "./words.js";

const DRIVING = ["surveying", "returning"];

const chosen = (name) => (name ? [feed.robots[name]] : Object.values(feed.robots));
const unfinished = (name) => chosen(name).filter((robot) => robot.state !== "done");
const whom = (name) => name || (chosen().length > 1 ? "all robots" : Object.keys(feed.robots)[0]);
const startVerb = (name) => (unfinished(name).some((robot) => robot.state === "paused") ? "Resume" : "Start");

async function send(command, name, failure) {
  closeSheet();
  const { success, message } = await post(name ? `${command}?robot=${encodeURIComponent(name)}` : command);
  if (!success) toast(`${failure} ${message}`, true);
}

function start(name) {
  const verb = startVerb(name);
  const isRecalled = (robot) => robot.state === "returning" && robot.return_code === "recalled";
  const cancels = chosen(name).some(isRecalled) ? "This cancels the recall. " : "";
  openSheet({
    title: `${verb} ${whom(name)}?`,
    text: `${cancels}Check that the way is clear: driving begins at once.`,
    actions: [{ label: `Yes, ${verb.toLowerCase()}`, style: "go", run: () => send("start", name, "Not started:") }],
  });
}

/** It asks first only where it would set a standing robot moving. */
function recall(name) {
  const run = () => send("return_home", name, "Not recalled:");
  if (unfinished(name).every((robot) => DRIVING.includes(robot.state))) return run();
  const text = "Check that the way is clear: a robot that stands will drive home at once.";
  return openSheet({ title: `Recall ${whom(name)}?`, text, actions: [{ label: "Yes, recall", style: "back", run }] });
}

/** `box` has the three buttons. */
export function wireButtons(box, name = "") {
  box.querySelector(".go").onclick = () => start(name);
  const pause = () => send("pause", name, "The pause is NOT confirmed:");
  box.querySelector(".stop").onclick = pause;
  // The footer's does not wait for the finger to lift. A card's must, as the finger may be scrolling.
  if (!name) box.querySelector(".stop").onpointerdown = pause;
  box.querySelector(".back").onclick = () => recall(name);
}

/** Pause is never disabled, as what the page knows may be out of date. */
export function updateButtons(box, name = "") {
  const suffix = !name && chosen().length > 1 ? " all" : "";
  const canStart = (robot) => !DRIVING.includes(robot.state) || robot.return_code === "recalled";
  const buttons = [
    [".go", startVerb(name), !unfinished(name).some(canStart)],
    [".stop", "Pause", false],
    [".back", "Recall", !unfinished(name).length],
  ];
  for (const [selector, verb, disabled] of buttons) {
    const button = box.querySelector(selector);
    setText(button, verb + suffix);
    if (name) button.setAttribute("aria-label", `${verb} ${name}`);
    button.disabled = disabled;
  }
}
