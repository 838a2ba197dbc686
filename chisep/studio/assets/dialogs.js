// What all dialogs share, and dropping files.

import { Activity, byId, request } from "./api.js";

/**
 * Connect a dialog to the buttons that open it. `open` gets its fields and that button, and
 * `submit` its fields and its Activity. Returns a function that opens it.
 */
export function handle(id, { open, submit }) {
  const dialog = byId(id);
  const form = dialog.querySelector("form");
  const activity = new Activity(dialog);
  const show = (opener) => {
    activity.complain(null);
    open?.(form.elements, opener);
    dialog.showModal();
  };
  for (const opener of document.querySelectorAll(`[data-opens="${id}"]`)) opener.onclick = () => show(opener);
  dialog.querySelector(".close").onclick = () => dialog.close();
  dialog.onclose = () => activity.cancel();
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (await activity.run(() => submit(form.elements, activity))) dialog.close();
  };
  return show;
}

/** Call `take` with the files dropped anywhere on the page. */
export function acceptDrops(take) {
  const mark = (isOver) => document.body.classList.toggle("dropping", isOver);
  document.ondragover = (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    mark(true);
  };
  document.ondragleave = (event) => event.relatedTarget || mark(false);
  document.ondrop = (event) => {
    mark(false);
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    if (byId("teach")?.open) fill(byId("teach").querySelector("[name=takes]"), event.dataTransfer.files, true);
    else take([...event.dataTransfer.files]);
  };
}

/** Put files into a file input, as if they had been chosen there. */
export function fill(input, files, keepEarlier = false) {
  const all = new DataTransfer();
  for (const file of [...(keepEarlier ? input.files : []), ...files]) all.items.add(file);
  input.files = all.files;
  input.dispatchEvent(new Event("change"));
}

/** Add each recording to the library, and return the id of the first. */
export async function addRecordings(activity, recordings, score, fast) {
  if (score && recordings.length > 1) throw new Error("A score goes with one recording. Drop the two together.");
  const ids = [];
  for (const file of recordings) {
    const form = { recording: await activity.upload(file), score: score && (await activity.upload(score)), fast };
    ids.push((await request("POST", "recordings", form)).id);
  }
  return ids[0];
}

/** Teach the sound in a dialog's `fields`. Its warnings are shown by the next page that loads. */
export async function learn(fields, activity, source = {}) {
  const [name, takes] = [fields.sound.value.trim(), []];
  for (const file of fields.takes.files) takes.push(await activity.upload(file));
  const { warnings } = await activity.follow(await request("POST", "sounds", { name, takes, ...source }));
  sessionStorage.advice = warnings.join(" ");
  return name;
}

for (const input of document.querySelectorAll("[name=takes]")) {
  const label = input.parentElement.querySelector(".chosen");
  const prompt = label.textContent;
  input.onchange = () => (label.textContent = [...input.files].map((file) => file.name).join(", ") || prompt);
}

if (sessionStorage.advice && byId("advice")) {
  byId("advice").hidden = false;
  byId("advice").querySelector("span").textContent = sessionStorage.advice;
  if (!document.querySelector("#status [data-job]")) sessionStorage.advice = "";
}

// A page that the Back button restores would show results and jobs as they once were.
window.onpageshow = (event) => event.persisted && location.reload();
