// Questions and answers, shown above the footer. Neither is modal, so nothing ever stands between a thumb and Pause.

import { element, sentence } from "./words.js";

const sheet = document.querySelector("#sheet");
const toastBox = document.querySelector("#toast");
let onClosed = null;
let toastTimer = null;

/** Each action has a `label`, a `run`, and perhaps a `style` and `disabled`. Gives their buttons. */
export function openSheet({ title, text = "", fields = [], actions = [], dismiss = "Cancel", onClose = null }) {
  closeSheet();
  onClosed = onClose;
  sheet.querySelector("h2").textContent = title;
  Object.assign(sheet.querySelector("#sheet-text"), { textContent: text, hidden: !text });
  sheet.querySelector(".fields").replaceChildren(...fields);
  const buttons = [{ label: dismiss, run: closeSheet, style: "" }, ...actions].map(({ label, run, style, disabled }) =>
    element("button", { type: "button", className: style ?? "dark", disabled, onclick: run }, label),
  );
  sheet.querySelector(".actions").replaceChildren(...buttons);
  sheet.classList.toggle("tall", fields.length > 0);
  sheet.querySelector("h2").after(toastBox); // so that news does not hide the map while it is being tapped
  sheet.hidden = false;
  return buttons.slice(1);
}

export function closeSheet() {
  sheet.hidden = toastBox.hidden = true;
  sheet.before(toastBox);
  onClosed?.();
  onClosed = null;
}

/** Bad news stays until it is tapped, or other news comes. */
export function toast(text, isBad = false) {
  clearTimeout(toastTimer);
  Object.assign(toastBox, { textContent: sentence(text), className: isBad ? "bad" : "", hidden: !text });
  if (!isBad) toastTimer = setTimeout(() => (toastBox.hidden = true), 4000);
}

toastBox.onclick = () => (toastBox.hidden = true);
sheet.onsubmit = (event) => event.preventDefault();
addEventListener("keydown", (event) => event.key === "Escape" && closeSheet());
