// The first page: adding recordings, and the lists of recordings and sounds.

import { Activity, address, byId, isScore, request, watch } from "./api.js";
import { acceptDrops, addRecordings, handle, learn } from "./dialogs.js";

const activity = new Activity(byId("drop"));
const isFast = () => byId("drop").querySelector("[name=fast]").checked;
const visit = (id) => location.assign(address(`recordings/${id}`));
let score = null; // waits for its recording

function setScore(file) {
  score = file;
  byId("no-score").hidden = file !== null;
  byId("with-score").hidden = file === null;
  byId("score-name").textContent = file?.name;
}

function take(files) {
  setScore(files.find(isScore) ?? score);
  const recordings = files.filter((file) => !isScore(file));
  if (recordings.length === 0) return;
  activity.run(async () => {
    const first = await addRecordings(activity, recordings, score, isFast());
    if (recordings.length === 1) visit(first);
    else location.reload();
  });
}

acceptDrops(take);
for (const input of [byId("recordings"), byId("score")]) {
  input.onchange = () => {
    take([...input.files]);
    input.value = ""; // so that the same file can be chosen again
  };
}
byId("remove-score").onclick = () => {
  setScore(null);
  byId("score").focus();
};
byId("sample").onclick = () =>
  activity.run(async () => visit((await request("POST", "sample", { fast: isFast() })).id));

function confirmBefore(id, action) {
  let subject;
  handle(id, {
    open(fields, opener) {
      subject = opener.dataset;
      byId(id).querySelector(".subject").textContent = subject.name;
    },
    submit: () => action(subject).then(() => location.reload()),
  });
}

confirmBefore("delete", ({ id }) => request("DELETE", `recordings/${id}`));
confirmBefore("forget", ({ name }) => request("POST", "sounds/forget", { name }));
handle("teach", { submit: (fields, activity) => learn(fields, activity).then(() => location.reload()) });

for (const row of document.querySelectorAll(".working")) {
  const [bar, label] = row.children;
  const show = ({ step, done }) => ([label.textContent, bar.value] = [step, done]);
  // No reload when it ends, as that would interrupt an upload or a dialog.
  watch(row.dataset.job, show).then(
    ({ state }) => (row.textContent = state === "done" ? "Ready" : "Could not be separated"),
    (error) => activity.complain(error.message),
  );
}
