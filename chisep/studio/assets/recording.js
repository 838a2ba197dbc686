// A recording's page: its progress and its line-up.

import { Activity, address, byId, isScore, request } from "./api.js";
import { acceptDrops, addRecordings, fill, handle } from "./dialogs.js";

export const recording = location.pathname.split("/").pop();
export const heard = [...document.querySelectorAll("#heard li")].map((part) => part.dataset.instrument);
const lineUp = byId("line-up").querySelector("form").elements;
export const followsScore = lineUp.use_score.defaultChecked;

export async function separate(form) {
  await request("POST", `recordings/${recording}/separate`, { fast: lineUp.fast.checked, ...form });
  location.reload();
}

// Progress

const job = byId("status").querySelector("[data-job]")?.dataset.job;
if (job) {
  const activity = new Activity(byId("status"));
  // However it ends, the page that the server then gives tells of it.
  activity.run(() => activity.follow({ id: job }).catch(() => request("GET", `jobs/${job}`)).then(reloadWhenFree));
}

function reloadWhenFree() {
  const dialog = document.querySelector("dialog[open]");
  if (dialog) dialog.addEventListener("close", () => location.reload());
  else location.reload();
  return new Promise(() => {}); // the progress bar stays until then
}

// The line-up

const players = () => [...byId("players").querySelectorAll("select")].map((select) => select.value);

function showPlayers(names) {
  const rows = names.map((name, index) => {
    const row = byId("player").content.cloneNode(true);
    const [select, remove] = row.firstElementChild.children;
    select.value = name;
    select.ariaLabel = `Player ${index + 1}`;
    select.required = true; // it is empty if the sound has been forgotten
    select.onchange = nameEnsemble;
    remove.ariaLabel = `Remove player ${index + 1}`;
    remove.onclick = () => {
      showPlayers(players().filter((_, other) => other !== index));
      lineUp.another.focus();
    };
    return row;
  });
  byId("players").replaceChildren(...rows);
  lineUp.another.disabled = names.length >= byId("players").dataset.most;
  nameEnsemble();
}

function nameEnsemble() {
  const key = (names) => String([...names].sort());
  const isMatch = ({ value }) => value !== "own" && key(JSON.parse(value)) === key(players());
  lineUp.ensemble.value = [...lineUp.ensemble.options].find(isMatch)?.value ?? "own";
}

lineUp.ensemble.onchange = () => showPlayers(JSON.parse(lineUp.ensemble.value));
lineUp.another.onchange = () => {
  showPlayers([...players(), lineUp.another.value]);
  lineUp.another.value = "";
};
lineUp.score.onchange = () => {
  if (lineUp.score.files.length === 0) return;
  byId("score-name").textContent = lineUp.score.files[0].name;
  byId("follow").hidden = false;
  lineUp.use_score.checked = true;
  showPlayers([]); // the score knows better
};
showPlayers(heard);

const openLineUp = handle("line-up", {
  async submit(fields, activity) {
    const score = fields.score.files[0] && (await activity.upload(fields.score.files[0]));
    await separate({ instruments: players(), score, use_score: fields.use_score.checked });
  },
});

// A score that is dropped here is this recording's, unless it comes with another.
acceptDrops((files) => {
  const [score, recordings] = [files.find(isScore), files.filter((file) => !isScore(file))];
  if (recordings.length === 0) {
    fill(lineUp.score, [score]);
    return byId("line-up").open || openLineUp();
  }
  const adding = new Activity(byId("adding"));
  adding.run(async () => location.assign(address(`recordings/${await addRecordings(adding, recordings, score)}`)));
});
