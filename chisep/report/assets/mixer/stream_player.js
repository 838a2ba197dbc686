// Plays the stems exactly together, by reading them a second at a time and handing them to the
// Renderer on the audio thread. It needs to read their bytes, which a page from disk may not.

const RELEASE_AFTER_MS = 1000; // a running context keeps a laptop awake

/** For each ear, the weights of a stem's left and right. A centred sound keeps its power. */
function panned({ gain, pan }) {
  const scale = gain / Math.hypot(1, pan);
  const [left, right] = [Math.max(-pan, 0), Math.max(pan, 0)];
  return [[1 - right, left], [right, 1 - left]].map((ear) => ear.map((weight) => weight * scale));
}

class StreamPlayer {
  playing = false;

  #readers;
  #sound;
  #events;
  #frame = 0;
  #settings = { speed: 1, loop: null, weights: [], seek: { frame: 0, ticket: 1 } };
  #context;
  #port;
  #release;
  #spares = []; // chunks that have been played, so that the audio thread has no garbage to collect

  /** `sound` has the stems' {rate, frames, fold} and the address of the {renderer}. */
  constructor(readers, sound, events) {
    this.#readers = readers;
    this.#sound = sound;
    this.#events = events;
  }

  get time() {
    return this.#frame / this.#sound.rate;
  }

  configure({ levels, speed, loop }) {
    const stems = levels.map(panned);
    this.#send({
      speed,
      loop: loop && { start: this.#frameAt(loop.start), end: this.#frameAt(loop.end) },
      weights: [0, 1].map((ear) => Float64Array.from(stems.flatMap((stem) => stem[ear]))),
    });
  }

  play() {
    if (this.playing) return;
    this.playing = true;
    clearTimeout(this.#release);
    this.seek(this.#frame < this.#sound.frames ? this.time : 0); // drops what was mixed ahead
    this.#start().catch(() => {
      this.pause();
      this.#readers.forEach((_, index) => this.#events.onRead(index, false));
    });
  }

  pause() {
    this.playing = false;
    clearTimeout(this.#release);
    this.#release = setTimeout(() => this.#context?.suspend(), RELEASE_AFTER_MS);
    this.seek(this.time);
  }

  seek(time) {
    this.#frame = this.#frameAt(time);
    this.#send({ seek: { frame: this.#frame, ticket: this.#settings.seek.ticket + 1 } });
    this.#events.onChange();
  }

  #frameAt(time) {
    return Math.min(Math.max(Math.round(time * this.#sound.rate), 0), this.#sound.frames);
  }

  #send(changes) {
    Object.assign(this.#settings, changes);
    this.#port?.postMessage({ ...this.#settings, playing: this.playing });
  }

  async #start() {
    if (this.#context) return this.#context.resume();
    const { rate, frames, renderer } = this.#sound;
    this.#context = new AudioContext({ sampleRate: rate, latencyHint: "playback" });
    await this.#context.audioWorklet.addModule(renderer);
    const node = new AudioWorkletNode(this.#context, "renderer", {
      numberOfInputs: 0,
      outputChannelCount: [2],
      processorOptions: { frames, chunkFrames: rate },
    });
    node.connect(this.#context.destination);
    this.#port = node.port;
    this.#port.onmessage = ({ data }) => {
      if (data.spare) this.#spares.push(data.spare);
      else if (data.ticket) this.#follow(data);
      else this.#supply(data.wanted);
    };
    this.#send();
    return this.#context.resume();
  }

  #follow({ ticket, frame }) {
    if (ticket !== this.#settings.seek.ticket) return; // from before the last seek
    this.#frame = frame;
    if (frame < this.#sound.frames || this.#settings.loop) return;
    this.pause();
    this.seek(0);
  }

  async #supply(index) {
    const { rate, frames, fold } = this.#sound;
    const count = Math.min(rate, frames - index * rate);
    const stride = 2 * this.#readers.length;
    const samples = this.#spares.pop()?.fill(0) ?? new Float32Array(stride * rate);
    const add = (reader, stem) => reader.addStereo(samples.subarray(2 * stem), stride, index * rate, count, fold);
    const areRead = (await Promise.allSettled(this.#readers.map(add))).map(({ status }) => status === "fulfilled");
    areRead.forEach((isRead, stem) => this.#events.onRead(stem, isRead));
    this.#port.postMessage({ index, samples }, [samples.buffer]);
    if (this.playing && !areRead.includes(true)) this.pause();
  }
}
