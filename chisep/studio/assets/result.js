// Saving what the mixer plays, and teaching a sound from its passage.

import { address, byId, download, request } from "./api.js";
import { handle, learn } from "./dialogs.js";
import { clock, settings } from "./mixer.js";
import { followsScore, heard, recording, separate } from "./recording.js";

const seconds = (time) => time.split(":").reduce((sum, part) => 60 * sum + Number(part), 0);

const saving = byId("save").querySelector("form");
saving.onchange = () => {
  const { what, stem, formats, loop } = saving.elements;
  stem.hidden = what.value !== "stem";
  formats.disabled = what.value === "notes";
  byId("only-loop").hidden = what.value !== "mix" || !settings().loop;
  loop.checked &&= settings().loop !== null;
};

handle("save", {
  open() {
    const { loop } = settings();
    byId("mix-summary").textContent = describe(settings());
    byId("only-loop").querySelector(".figure").textContent = loop && `${clock(loop.start)} – ${clock(loop.end)}`;
    saving.onchange();
  },
  async submit({ what, stem, format, loop }, activity) {
    if (what.value === "notes") return download(saving.querySelector("[value=notes]").dataset.address);
    const form = { ...settings(), what: what.value, stem: stem.value, format: format.value };
    if (!loop.checked) form.loop = null;
    const { id } = await activity.follow(await request("POST", `recordings/${recording}/export`, form));
    download(address(`jobs/${id}/download`));
  },
});

handle("teach", {
  open({ start, end }) {
    const { loop } = settings();
    if (loop) [start.value, end.value] = [clock(loop.start), clock(loop.end)];
  },
  async submit(fields, activity) {
    const { start, end, then } = fields;
    const passage = start.value || end.value ? { start: seconds(start.value), end: seconds(end.value) } : null;
    const name = await learn(fields, activity, { recording, passage });
    const replaced = heard.map((player, index) => (String(index) === then.value ? name : player));
    const instruments = { alone: [name], beside: [...heard, name] }[then.value] ?? replaced;
    const hasSameParts = instruments === replaced;
    await separate({ instruments, use_score: hasSameParts && followsScore });
  },
});

function describe({ levels, speed }) {
  const silent = levels.filter(({ gain }) => gain === 0).map(({ name }) => name);
  const isBalanced = levels.some(({ gain, pan }) => gain !== 0 && (gain !== 1 || pan !== 0));
  return [
    silent.length ? `Without ${new Intl.ListFormat("en").format(silent)}` : "Every stem",
    ...(isBalanced ? ["with your volumes and pans"] : []),
    ...(speed === 1 ? [] : [`at ${Math.round(100 * speed)}% speed`]),
  ].join(", ");
}
