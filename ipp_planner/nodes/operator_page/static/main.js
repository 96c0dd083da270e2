// The operator's page.

import { token } from "./api.js";
import { updateButtons, wireButtons } from "./commands.js";
import { RAMPS } from "./decoding.js";
import { Editor } from "./editing.js";
import { age, feed, follow, hasBeenConnected, isLost, isStale } from "./feed.js";
import { SurveyMap } from "./map.js";
import { showRobots } from "./robots.js";
import { durationText, setText, untilText, valueText, withUnit } from "./words.js";

const part = (selector) => document.querySelector(selector);
const viewButtons = document.querySelectorAll("#views button");
export const map = new SurveyMap(part("#map canvas"));
const editor = new Editor(map);

function show() {
  part("#locked").hidden = !feed.isLocked;
  part("#page").hidden = feed.isLocked || !hasBeenConnected();
  if (part("#page").hidden) return;
  const robots = Object.values(feed.robots);
  part("#page").classList.toggle("team", robots.length > 1);
  showLink(robots);
  document.title = feed.terms?.name ?? "Survey";
  setText(part("#name"), document.title);
  setText(part("#problem"), feed.problem);
  part("#problem").hidden = !feed.problem;
  part("#report").href = `report.html#token=${encodeURIComponent(token())}`;
  for (const tool of ["#draw", "#visit", "#limits"])
    part(tool).disabled = robots.every((robot) => robot.state === "done");
  showRobots();
  showLegend();
  showTotals();
  updateButtons(part("footer"));
  editor.showChanges();
  map.update();
}

function showLink(robots) {
  const silent = robots.filter(isStale).length;
  part("#page").classList.toggle("lost", isLost() && silent > 0);
  part("#page").classList.toggle("silent", silent > 0);
  const unheard = robots.length > 1 ? `${silent} of ${robots.length} not heard` : "Robot not heard";
  if (isLost()) setText(part("#link"), silent ? `No connection for ${durationText(age())}` : "Done, and disconnected");
  else setText(part("#link"), silent ? unheard : "● Live");
}

function showLegend() {
  const picture = feed.field?.[map.view];
  part("#legend").hidden = !picture;
  if (!picture) return;
  const { field_name: name = "value", unit = "" } = feed.terms ?? {};
  setText(part("#legend b"), `${map.view === "std" ? "Standard deviation" : name}${unit && ` (${unit})`}`);
  setText(part("#low"), valueText(picture.low, picture.high - picture.low));
  setText(part("#high"), valueText(picture.high, picture.high - picture.low));
  part("#legend i").style.background =
    `linear-gradient(to right, ${RAMPS[map.view].map((colour) => `rgb(${colour})`)})`;
}

function showTotals() {
  const totals = [
    `${(feed.readings?.count ?? 0).toLocaleString("en")} readings.`,
    feed.field && `Typical uncertainty: ${withUnit(valueText(feed.field.typical_std))}.`,
    feed.terms?.until && `Ends at ${untilText(feed.terms.until)}.`,
  ];
  setText(part("#totals"), totals.filter(Boolean).join(" "));
}

for (const button of viewButtons) {
  button.onclick = () => {
    map.view = button.dataset.view;
    for (const other of viewButtons) other.setAttribute("aria-pressed", other === button);
    show();
  };
}
part("#fit").onclick = () => {
  map.viewport.isFitted = true;
  map.redraw();
};
part("#unlock").onsubmit = (event) => {
  event.preventDefault();
  location.hash = `token=${encodeURIComponent(event.target.token.value.trim())}`;
};
part("#draw").onclick = () => editor.drawKeepOut();
part("#visit").onclick = () => editor.addPoint();
part("#limits").onclick = () => editor.editLimits();
wireButtons(part("footer"));

// Data go stale when nothing comes, so that needs a clock of its own.
setInterval(() => Object.values(feed.robots).some(isStale) && show(), 400);
follow(show);
