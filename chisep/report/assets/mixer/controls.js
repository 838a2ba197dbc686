// Connects the buttons, the pointer and the keyboard to the player.

const STEP_SECONDS = 5;
const LEAP_SECONDS = 30;
const SHORTEST_LOOP_SECONDS = 0.25;
const DRAG_PIXELS = 6;
const PLAYHEAD_STEPS = 1000;
const CLOCK_MS = 80; // the clock shows tenths

const byId = (id) => document.getElementById(id);
const percent = (share) => `${Math.round(100 * share)}%`;
const isOn = (button) => button.getAttribute("aria-pressed") === "true";
const setOn = (button, on) => button.setAttribute("aria-pressed", on);

const mixer = byId("mixer");
const sound = JSON.parse(mixer.dataset.sound);
const duration = sound.frames / sound.rate;
const sliders = mixer.querySelectorAll(".setting");
const lanes = [...mixer.querySelectorAll(".lane")].map((element) => ({
  element,
  ...element.dataset,
  audio: element.querySelector("audio"),
  solo: element.querySelector(".solo"),
  mute: element.querySelector(".mute"),
  volume: element.querySelector(".volume"),
  pan: element.querySelector(".pan"),
}));
const events = {
  onChange: showTransport,
  onRead: (index, isRead) => (lanes[index].element.querySelector(".missing").hidden = isRead),
};
let player = lanes[0].audio
  ? new ElementPlayer(lanes.map((lane) => lane.audio), duration, events)
  : new StreamPlayer(lanes.map((lane) => new WavReader(bytesAt(lane.address))), sound, events);

// Transport

export function clock(seconds) {
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const tail = (Math.floor((seconds % 60) * 10) / 10).toFixed(1).padStart(4, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${tail}` : `${minutes}:${tail}`;
}

let nextFrame;
function showTransport() {
  const time = player.time;
  mixer.classList.toggle("playing", player.playing);
  byId("play").setAttribute("aria-label", player.playing ? "Pause" : "Play");
  mixer.style.setProperty("--at", time / duration);
  byId("time").textContent = clock(time);
  byId("seek").value = time;
  byId("seek").setAttribute("aria-valuetext", clock(time));
  // In a long recording the playhead creeps, and redrawing at every frame would only cost battery.
  const redrawAt = performance.now() + Math.min((1000 * duration) / PLAYHEAD_STEPS, CLOCK_MS);
  const onFrame = (now) => (now >= redrawAt ? showTransport() : (nextFrame = requestAnimationFrame(onFrame)));
  cancelAnimationFrame(nextFrame);
  if (player.playing) nextFrame = requestAnimationFrame(onFrame);
}

const togglePlay = () => (player.playing ? player.pause() : player.play());
byId("play").onclick = togglePlay;
byId("seek").oninput = (event) => player.seek(event.target.valueAsNumber);
navigator.mediaSession?.setActionHandler("play", () => player.play());
navigator.mediaSession?.setActionHandler("pause", () => player.pause());

// Loop

let loop = null; // the {start, end} in seconds to repeat
let passage = { start: 0, end: duration }; // remembered while the loop is off

function showLoop(loop) {
  setOn(byId("loop"), loop !== null);
  mixer.classList.toggle("looping", loop !== null);
  byId("passage").textContent = loop ? `${clock(loop.start)} – ${clock(loop.end)}` : "Loop";
  mixer.style.setProperty("--from", (loop?.start ?? 0) / duration);
  mixer.style.setProperty("--to", (loop?.end ?? duration) / duration);
}

function setLoop(chosen) {
  if (chosen === null || chosen.end - chosen.start >= Math.min(SHORTEST_LOOP_SECONDS, duration)) {
    loop = chosen;
    apply();
    passage = loop ?? passage;
    if (loop && (player.time < loop.start || player.time >= loop.end)) player.seek(loop.start);
  }
  showLoop(loop);
}

const toggleLoop = () => setLoop(loop ? null : passage);
byId("loop").onclick = toggleLoop;
byId("loop-start").onclick = startLoopHere;
byId("loop-end").onclick = endLoopHere;

function startLoopHere() {
  const start = player.time;
  setLoop({ start, end: passage.end > start + SHORTEST_LOOP_SECONDS ? passage.end : duration });
}

function endLoopHere() {
  const end = player.time;
  setLoop({ start: passage.start < end - SHORTEST_LOOP_SECONDS ? passage.start : 0, end });
}

function forgetLoop() {
  passage = { start: 0, end: duration };
  setLoop(null);
}

// On any strip of time, a click seeks and a drag chooses the passage to loop.
for (const strip of mixer.querySelectorAll(".strip")) {
  let pressedAt = null;
  const timeAt = (x) => {
    const { left, width } = strip.getBoundingClientRect();
    return Math.min(Math.max((x - left) / width, 0), 1) * duration;
  };
  const dragged = ({ clientX }) => {
    if (pressedAt === null || Math.abs(clientX - pressedAt) < DRAG_PIXELS) return null;
    const times = [timeAt(pressedAt), timeAt(clientX)];
    return { start: Math.min(...times), end: Math.max(...times) };
  };
  strip.onpointerdown = (event) => {
    if (event.button !== 0) return;
    pressedAt = event.clientX;
    strip.setPointerCapture(event.pointerId);
  };
  strip.onpointermove = (event) => {
    if (pressedAt !== null) showLoop(dragged(event) ?? loop);
  };
  strip.onpointerup = (event) => {
    if (pressedAt === null) return;
    const [chosen, time] = [dragged(event), timeAt(event.clientX)];
    if (chosen) return setLoop(chosen);
    if (loop && (time < loop.start || time >= loop.end)) setLoop(null);
    player.seek(time);
  };
  strip.onlostpointercapture = () => {
    pressedAt = null;
    showLoop(loop);
  };
}

// Levels and speed

/** All that decides what is heard. */
export function settings() {
  const soloing = lanes.some((lane) => isOn(lane.solo));
  const levels = lanes.map((lane) => {
    const heard = soloing ? isOn(lane.solo) : !isOn(lane.mute);
    // Squared, so that a slider feels even to the ear.
    const gain = heard ? (lane.volume.value * byId("master").value) ** 2 : 0;
    return { name: lane.name, heard, gain, pan: lane.pan.valueAsNumber };
  });
  return { levels, speed: byId("speed").valueAsNumber, loop };
}

function apply() {
  const { levels, speed } = settings();
  player.configure(settings());
  lanes.forEach((lane, index) => {
    const { heard, pan } = levels[index];
    lane.element.classList.toggle("unheard", !heard);
    const side = `${percent(Math.abs(pan))} ${pan < 0 ? "left" : "right"}`;
    lane.pan.setAttribute("aria-valuetext", pan ? side : "centre");
  });
  for (const slider of sliders) {
    slider.style.setProperty("--level", (slider.value - slider.min) / (slider.max - slider.min));
  }
  byId("tempo").textContent = percent(speed);
  byId("speed").setAttribute("aria-valuetext", percent(speed));
}

function hearAll() {
  for (const { solo, mute } of lanes) for (const button of [solo, mute]) setOn(button, false);
  apply();
}

function nudge(id, steps) {
  byId(id).stepUp(steps);
  apply();
}

for (const slider of sliders) {
  slider.oninput = apply;
  slider.ondblclick = () => {
    slider.value = slider.defaultValue;
    apply();
  };
}
for (const { solo, mute } of lanes) {
  for (const [button, opposite] of [[solo, mute], [mute, solo]]) {
    button.onclick = () => {
      setOn(button, !isOn(button));
      setOn(opposite, false);
      apply();
    };
  }
}

// From <audio> elements to the stream, as soon as the stems' bytes can be read

async function stream(sources) {
  const readers = sources.map((readBytes) => new WavReader(readBytes));
  await Promise.all(readers.map((reader) => reader.open()));
  const { time, playing } = player;
  player.pause();
  for (const lane of lanes) {
    lane.audio.remove();
    lane.pan.disabled = false;
  }
  byId("from-disk").remove();
  player = new StreamPlayer(readers, sound, events);
  apply();
  player.seek(time);
  if (playing) player.play();
}

if (byId("from-disk")) {
  if (location.protocol !== "file:") stream(lanes.map((lane) => bytesAt(lane.address))).catch(() => {});
  byId("stem-files").onchange = ({ target }) => {
    const named = (lane) => [...target.files].find((file) => file.name.normalize() === lane.file.normalize());
    stream(lanes.map((lane) => bytesOfFile(named(lane)))).catch(() => (byId("wrong-files").hidden = false));
  };
}

// Keyboard

const step = (event) => (event.shiftKey ? LEAP_SECONDS : STEP_SECONDS);
const KEYS = {
  " ": togglePlay,
  arrowleft: (event) => player.seek(player.time - step(event)),
  arrowright: (event) => player.seek(player.time + step(event)),
  home: () => player.seek(loop?.start ?? 0),
  l: toggleLoop,
  "[": startLoopHere,
  "]": endLoopHere,
  escape: forgetLoop,
  "-": () => nudge("master", -10),
  "+": () => nudge("master", 10),
  "=": () => nudge("master", 10),
  ",": () => nudge("speed", -1),
  ".": () => nudge("speed", 1),
};

function actionFor(event) {
  const byName = KEYS[event.key.toLowerCase()];
  const digit = /^Digit(\d)$/.exec(event.code)?.[1]; // by position, as Shift changes the character
  if (byName || !digit) return byName;
  if (digit === "0") return hearAll;
  return () => lanes[digit - 1]?.[event.shiftKey ? "mute" : "solo"].click();
}

/** Whether a key is for what has the focus: a dialog, a slider, or a button beside the mixer. */
function belongsElsewhere({ key, target }) {
  if (document.querySelector("dialog[open]")) return true;
  if (key === " ") return target.matches("button:not(#mixer *), [type=file]");
  return target.matches(".setting") && /^(Arrow|Home)/.test(key);
}

document.onkeydown = (event) => {
  const typedWithAltGr = "[]".includes(event.key) && !event.metaKey;
  if ((event.ctrlKey || event.metaKey || event.altKey) && !typedWithAltGr) return;
  const action = !belongsElsewhere(event) && actionFor(event);
  if (!action) return;
  event.preventDefault();
  if (!event.repeat || /^(Arrow|[-+=,.])/.test(event.key)) action(event);
};
// Space always plays. Without this, Firefox would also press the button that has the focus.
document.onkeyup = (event) => {
  if (event.key === " " && !belongsElsewhere(event)) event.preventDefault();
};

apply();
showTransport();
