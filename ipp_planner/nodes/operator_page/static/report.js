// Shows the latest report at once, asks for a new one, and shows that when it is written.

import { ask, post, sleep } from "./api.js";

const FRESH = 20; // seconds: a younger report is not written again
const note = document.querySelector("p");
let shown = null;

/** Gives the report's age in seconds, or null if there is none. */
async function showLatest() {
  const head = await ask("report", { method: "HEAD" });
  if (head.status === 401) throw new Error("The token is missing or wrong. Open the report from the operator's page.");
  if (!head.ok) return null;
  if (head.headers.get("Report-Written") !== shown) {
    document.querySelector("iframe").srcdoc = await (await ask("report", { seconds: 60 })).text();
    shown = head.headers.get("Report-Written");
  }
  return Number(head.headers.get("Report-Age"));
}

const writtenAt = (age) => `This report is of ${new Date(Date.now() - 1000 * age).toLocaleTimeString()}.`;

try {
  let age = await showLatest();
  const first = shown;
  const answer = age !== null && age < FRESH ? null : await post("save");
  const news = answer?.success ? "The latest is being written…" : (answer?.message ?? "");
  note.textContent = `${age === null ? "" : writtenAt(age)} ${news}`;
  while (answer?.success && shown === first) {
    await sleep(1);
    age = await showLatest();
    if (shown !== first) note.textContent = writtenAt(age);
  }
} catch (error) {
  note.textContent =
    error.name === "Error" ? error.message : "There is no answer from the dashboard. Reload to try again.";
}
