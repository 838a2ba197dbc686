// Runs on the audio thread, so that a busy page cannot interrupt the sound. It asks the
// StreamPlayer for one chunk at a time; if one is late, all stems wait for it together.

const AHEAD_SECONDS = 8;

class Renderer extends AudioWorkletProcessor {
  #tape;
  #stretcher;
  #frames;
  #playing = false;
  #speed = 1;
  #seek = null; // the {frame, ticket} to go to, once the sound has faded out
  #ticket = 0;
  #isPrimed = false;
  #used = 0; // samples of the stretcher's hop
  #level = 0;
  #isAsking = false;

  constructor({ processorOptions: { frames, chunkFrames } }) {
    super();
    this.#frames = frames;
    this.#tape = new Tape(frames, chunkFrames);
    this.#stretcher = new Stretcher(this.#tape);
    this.port.onmessage = ({ data }) => (data.samples ? this.#receive(data) : this.#configure(data));
  }

  #configure({ playing, speed, loop, weights, seek }) {
    this.#playing = playing;
    this.#speed = speed;
    this.#tape.loop = loop;
    this.#tape.weights = weights;
    if (seek.ticket !== this.#ticket) this.#seek = seek;
    this.#stock();
  }

  #receive({ index, samples }) {
    this.#tape.chunks.set(index, samples);
    this.#isAsking = false;
    this.#stock();
  }

  /** Hand back the chunks that have been played, and ask for the next one. */
  #stock() {
    if (this.#seek) return;
    const { chunks } = this.#tape;
    const needed = this.#tape.upcoming(AHEAD_SECONDS * sampleRate);
    for (const [index, spare] of chunks) {
      if (needed.includes(index)) continue;
      chunks.delete(index);
      this.port.postMessage({ spare }, [spare.buffer]);
    }
    const wanted = needed.find((index) => !chunks.has(index));
    if (wanted === undefined || this.#isAsking) return;
    this.#isAsking = true;
    this.port.postMessage({ wanted });
  }

  process(inputs, [ears]) {
    if (this.#seek && this.#level === 0) this.#cue();
    if ((this.#playing && !this.#seek) || this.#level > 0) this.#refill();
    if (!this.#isPrimed || this.#used === this.#stretcher.hop) {
      this.#level = 0;
      return true;
    }

    // Whatever starts or stops the sound does so with a fade of one block.
    const count = ears[0].length;
    const runsDry = this.#used + count === this.#stretcher.hop && !this.#canStep;
    const [from, to] = [this.#level, this.#playing && !this.#seek && !runsDry ? 1 : 0];
    if (from === 0 && to === 0 && !runsDry) return true;
    for (let ear = 0; ear < 2; ear++) {
      const samples = this.#stretcher.output[ear];
      for (let k = 0; k < count; k++) {
        ears[ear][k] = samples[this.#used + k] * (from + ((to - from) * (k + 1)) / count);
      }
    }
    this.#level = to;
    this.#used += count;
    return true;
  }

  get #canStep() {
    return this.#tape.holds(this.#stretcher.size);
  }

  #cue() {
    this.#tape.cue(this.#seek.frame);
    this.#ticket = this.#seek.ticket;
    this.#seek = null;
    this.#isPrimed = false;
    this.#stock();
  }

  #refill() {
    if ((this.#isPrimed && this.#used < this.#stretcher.hop) || !this.#canStep) return;
    if (this.#isPrimed) this.#stretcher.step(this.#speed);
    else this.#stretcher.prime();
    this.#isPrimed = true;
    this.#used = 0;
    this.port.postMessage({ ticket: this.#ticket, frame: Math.min(this.#stretcher.origin, this.#frames) });
    this.#stock();
  }
}

registerProcessor("renderer", Renderer);
