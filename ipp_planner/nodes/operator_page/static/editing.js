// Changes to the mission: keep-outs, points to visit, limits and the accuracy to end at.

import { post } from "./api.js";
import { valueAt } from "./decoding.js";
import { feed } from "./feed.js";
import { closeSheet, openSheet, toast } from "./sheet.js";
import { distance } from "./viewport.js";
import { durationText, element, fromPage, placeText, untilText, valueText, withUnit } from "./words.js";

const CHANGE_SECONDS = 50; // Every robot checks a change before it is answered.
const FINGER = 24; // pixels
const newKey = (kind) => `${kind}.${Math.random().toString(36).slice(2, 12)}`;
const rounded = (place) => place.map((metres) => Math.round(100 * metres) / 100);

/** After a refusal the sheet stays open, so that the change can be corrected. */
async function change(...edits) {
  const buttons = [...document.querySelectorAll("#sheet .actions button:enabled")];
  const answers = [];
  for (const button of buttons) button.disabled = true;
  toast("Checking the way home…");
  for (const [key, value] of edits) {
    answers.push(await post("change", { key, value }, CHANGE_SECONDS));
    if (!answers.at(-1).success) break;
  }
  for (const button of buttons) button.disabled = false;
  const isTakenUp = answers.every((answer) => answer.success);
  if (isTakenUp && buttons[0]?.isConnected) closeSheet();
  toast(answers.map(({ success, message }) => (success ? message : `Not changed: ${message}`)).join(" "), !isTakenUp);
}

export class Editor {
  #listed = "";

  constructor(map) {
    this.map = map;
    this.#rest();
  }

  drawKeepOut() {
    const actions = [
      { label: "Undo", style: "", run: () => update(this.map.draft.slice(0, -1)) },
      { label: "Add keep-out", run: () => change([newKey("keep_out"), this.map.draft]) },
    ];
    const [undo, add] = this.#pick(
      "Draw a keep-out",
      "Tap its corners on the map, in order. Drag and pinch to move.",
      actions,
    );
    const update = (corners) => {
      this.#setDraft(corners);
      undo.disabled = !corners.length;
      add.disabled = corners.length < 3;
    };
    update([]);
    this.map.onTap = (place) => update([...this.map.draft, rounded(place)]);
  }

  addPoint() {
    const action = { label: "Add point", disabled: true, run: () => change([newKey("must_visit"), this.map.draft[0]]) };
    const [add] = this.#pick("Add a point to visit", "Tap it on the map. Tap again to move it.", [action]);
    this.map.onTap = (place) => {
      this.#setDraft([rounded(place)]);
      add.disabled = false;
    };
  }

  editLimits() {
    const limits = Object.entries(feed.robots).flatMap(([name, robot]) => [
      numberField(`Budget of ${name} (m)`, `robots.${name}.budget`, robot.budget, 1),
      numberField(`Time limit of ${name} (min)`, `robots.${name}.time_limit`, robot.time_limit, 60),
    ]);
    const until = [
      numberField(
        `End at uncertainty${feed.terms?.unit ? ` (${feed.terms.unit})` : ""}`,
        "std",
        feed.terms?.until?.std,
        1,
      ),
      numberField("End at variance left (%)", "variance_left", feed.terms?.until?.variance_left, 0.01),
    ];
    const apply = () => {
      if (!document.querySelector("#sheet").reportValidity()) return;
      const edits = limits.filter((field) => field.isEdited()).map((field) => [field.key, field.value()]);
      const levels = until.filter((field) => field.value() !== null).map((field) => [field.key, field.value()]);
      if (until.some((field) => field.isEdited())) edits.push(["until", Object.fromEntries(levels)]);
      if (edits.length) change(...edits);
      else closeSheet();
    };
    const fields = [...limits, ...until].map((field) => field.label);
    const text = "A limit is for the whole sortie, and counts what is already used.";
    openSheet({ title: "Limits", text, fields, actions: [{ label: "Apply", run: apply }] });
  }

  /** The list of what has been changed on the page, and of the latest changes from anywhere. */
  showChanges() {
    const history = feed.terms?.history ?? [];
    const listed = JSON.stringify([fromPage(), history]);
    if (listed === this.#listed) return;
    this.#listed = listed;
    const rows = fromPage().map(([key, value]) => {
      const remove = element("button", { onclick: () => this.#offerRemoval(key, value) }, "Remove");
      return element("li", {}, element("span", {}, described(key, value)), remove);
    });
    document.querySelector("#changes ul").replaceChildren(...rows);
    document.querySelector("#changes").hidden = !rows.length;
    document.querySelector("#history ol").replaceChildren(...history.map((text) => element("li", {}, text)));
    document.querySelector("#history").hidden = !history.length;
  }

  #pick(title, text, actions) {
    const buttons = openSheet({ title, text, actions, onClose: () => this.#rest() });
    document.body.classList.add("picking");
    return buttons;
  }

  #rest() {
    document.body.classList.remove("picking");
    this.#setDraft([]);
    this.map.onTap = (place) => this.#inspect(place);
  }

  #setDraft(points) {
    this.map.draft = points;
    this.map.redraw();
  }

  #inspect(place) {
    const isNear = (point) => distance(point, place) * this.map.viewport.scale < FINGER;
    const own =
      fromPage("must_visit").find(([, point]) => isNear(point)) ??
      fromPage("keep_out").find(([, ring]) => encloses(ring, place));
    const mean = feed.field && valueAt(feed.field.mean, place);
    if (own) {
      this.#offerRemoval(...own);
    } else if (feed.site?.keep_out.some(([outline]) => encloses(outline, place))) {
      toast("This keep-out is the mission file's. To remove it, edit the file and call ipp/reload.");
    } else if (mean !== null) {
      const std = valueAt(feed.field.std, place);
      const range = [mean, std].map((value) => valueText(value, 10 * std)).join(" ± ");
      toast(`At ${placeText(place)}: ${withUnit(range)}, one standard deviation.`);
    }
  }

  #offerRemoval(key, value) {
    const isSetting = !Array.isArray(value);
    const actions = [{ label: "Yes, remove", run: () => change([key, null]) }];
    const text = `${described(key, value)}.${isSetting ? " The mission file's value then holds again." : ""}`;
    openSheet({ title: "Remove this?", text, actions, onClose: () => this.#rest() });
    this.#setDraft(key.startsWith("keep_out") ? value : isSetting ? [] : [value]);
  }
}

/** `unit` is what one of the typed units is worth. An empty field gives null. */
function numberField(text, key, current, unit) {
  const shown = current ? String(Number((current / unit).toPrecision(6))) : "";
  const input = element("input", {
    type: "number",
    inputMode: "decimal",
    min: 0,
    step: "any",
    value: shown,
    placeholder: "none",
  });
  return {
    key,
    label: element("label", {}, text, input),
    isEdited: () => input.value !== shown,
    value: () => (input.value === "" ? null : input.valueAsNumber * unit),
  };
}

function described(key, value) {
  const [kind, robot, limit] = key.split(".");
  if (kind === "must_visit") return `Point to visit at ${placeText(value)}`;
  if (kind === "until") return untilText(value) ? `End at ${untilText(value)}` : "Use the whole budget";
  if (kind === "robots")
    return limit === "budget" ? `Budget of ${robot}: ${value} m` : `Time limit of ${robot}: ${durationText(value)}`;
  const centre = [0, 1].map((axis) => value.reduce((sum, corner) => sum + corner[axis], 0) / value.length);
  return `Keep-out at ${placeText(centre)}`;
}

/** By the even-odd rule. */
function encloses(ring, [x, y]) {
  const crossings = ring.filter(([x1, y1], index) => {
    const [x0, y0] = ring.at(index - 1);
    return y0 > y !== y1 > y && x < x0 + ((x1 - x0) * (y - y0)) / (y1 - y0);
  });
  return crossings.length % 2 === 1;
}
