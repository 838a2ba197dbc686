// Stands in for the StreamPlayer where a page may play its neighbours but not read them, as when it
// is opened from disk. It keeps <audio> elements within milliseconds of each other, and cannot pan.

const TICK_MS = 15;
// On a busy computer one reading of a stem's clock can be tens of milliseconds off, and acting on
// it would part stems that were together. The median of several is sound.
const READINGS = 11;
const TOGETHER_SECONDS = 0.002;
const APART_SECONDS = 0.008;
const LOST_SECONDS = 0.2;
// Chromium starts the stems on the same sample, or now and then a whole buffer apart, which a new
// start mends. Stems that are still apart after that are hurried or held back by 7 cents.
const RESTARTS = 3;
const CATCH_UP = 0.004;
// Chromium moves a silenced element to another clock, from which it returns out of step. So a stem
// is turned down by 120 dB instead, except on iOS, where a page may mute but not set a volume.
const INAUDIBLE = 1e-6;
const VOLUME_IS_LOCKED = CSS.supports("-webkit-touch-callout", "none");

const median = (numbers) => [...numbers].sort((a, b) => a - b)[numbers.length >> 1];

class ElementPlayer {
  playing = false;

  #elements;
  #onChange;
  #loop = null;
  #speed = 1;
  #cuedAt = 0;
  #rolling = false; // false while playing means that some stem is still seeking
  #readings = []; // each is a Map from stem to time
  #restartsLeft = RESTARTS;
  #timer;

  constructor(elements, duration, { onChange, onRead }) {
    this.#elements = elements;
    this.duration = duration;
    this.#onChange = onChange;
    elements.forEach((element, index) => {
      element.onerror = () => onRead(index, false);
      if (element.error) element.onerror();
    });
  }

  configure({ levels, speed, loop }) {
    this.#loop = loop;
    this.#elements.forEach((element, index) => {
      element.volume = Math.max(levels[index].gain, INAUDIBLE);
      element.muted = VOLUME_IS_LOCKED && levels[index].gain === 0;
      // At full speed, stretching for the sake of a catch-up would blur the sound and the clock.
      element.preservesPitch = speed !== 1;
    });
    if (speed === this.#speed) return;
    this.#speed = speed;
    this.seek(this.time);
  }

  get time() {
    return this.#rolling ? (this.#stems[0]?.currentTime ?? this.#cuedAt) : this.#cuedAt;
  }

  get #stems() {
    return this.#elements.filter((element) => !element.error);
  }

  play() {
    if (this.playing) return;
    // Safari lets an element start later only if it was once started by a click or a key.
    this.#start();
    this.playing = true;
    this.#timer = setInterval(() => this.#tick(), TICK_MS);
    this.seek(this.time < this.duration ? this.time : 0);
  }

  pause() {
    this.playing = false;
    clearInterval(this.#timer);
    this.seek(this.time);
  }

  seek(time) {
    this.#restartsLeft = RESTARTS;
    this.#cue(time);
  }

  #cue(time) {
    this.#cuedAt = Math.min(Math.max(time, 0), this.duration);
    this.#rolling = false;
    this.#readings = [];
    for (const stem of this.#stems) {
      stem.pause();
      stem.playbackRate = this.#speed;
      stem.currentTime = this.#cuedAt;
    }
    this.#onChange();
  }

  #start() {
    // A start that a seek overtakes is rejected; one that is refused leaves the stem paused.
    for (const stem of this.#stems) stem.play().catch(() => {});
  }

  #tick() {
    const stems = this.#stems;
    const ended = this.time >= this.duration || stems.some((stem) => stem.ended);
    if (stems.length === 0) {
      this.pause();
    } else if (this.#loop && (ended || this.time >= this.#loop.end)) {
      this.seek(this.#loop.start);
    } else if (ended) {
      this.pause();
      this.seek(0);
    } else if (!this.#rolling) {
      this.#rolling = stems.every((s) => !s.seeking && s.readyState >= s.HAVE_FUTURE_DATA);
      if (this.#rolling) this.#start();
    } else if (stems.some((stem) => stem.paused)) {
      this.pause(); // the browser stopped it, as when headphones are unplugged
    } else {
      this.#keepTogether(stems);
    }
  }

  #keepTogether(stems) {
    this.#readings.push(new Map(stems.map((stem) => [stem, stem.currentTime])));
    if (this.#readings.length < READINGS) return;
    const [leader, ...followers] = stems;
    for (const stem of followers) {
      const ahead = median(this.#readings.map((times) => times.get(stem) - times.get(leader)));
      if (Math.abs(ahead) > (this.#restartsLeft > 0 ? APART_SECONDS : LOST_SECONDS)) {
        this.#restartsLeft -= 1;
        return this.#cue(leader.currentTime);
      }
      if (Math.abs(ahead) > APART_SECONDS) stem.playbackRate = this.#speed * (1 - Math.sign(ahead) * CATCH_UP);
      if (Math.abs(ahead) < TOGETHER_SECONDS) stem.playbackRate = this.#speed;
    }
    this.#readings.shift();
  }
}
