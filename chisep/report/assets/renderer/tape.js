// The mix of the stems as one endless stream. There is one position for all of them, so they
// cannot part. Only the seconds just ahead of it are held.

const SEAM_SECONDS = 0.005; // a crossfade this short hides a loop's click, and is not heard itself

class Tape {
  /** The {start, end} in frames to repeat, or null. */
  loop = null;
  /** From a chunk's index to its samples, laid out as (frames, stems, left and right). */
  chunks = new Map();

  #frames;
  #chunkFrames;
  #seamFrames = Math.round(SEAM_SECONDS * sampleRate);
  #position = 0;
  #tail = 0; // after a seam, where the sound that fades out has come to
  #tailLeft = 0;
  #weights = [];
  #nextWeights = [];

  constructor(frames, chunkFrames) {
    this.#frames = frames;
    this.#chunkFrames = chunkFrames;
  }

  /** For the left and the right ear, the weight of each channel of each stem. */
  set weights(weights) {
    this.#nextWeights = weights;
  }

  cue(frame) {
    this.#position = frame;
    this.#tailLeft = 0;
    this.#weights = this.#nextWeights;
  }

  /** The chunks that the next `count` frames come from, the most urgent first. */
  upcoming(count) {
    const { start, end } = this.loop ?? { start: 0, end: Infinity };
    const beforeSeam = Math.min(Math.max(end - this.#position, 0), count);
    const spans = [
      [this.#position, beforeSeam + this.#seamFrames],
      [this.#tail, this.#tailLeft],
      [start, Math.min(count - beforeSeam, end - start + this.#seamFrames)],
    ];
    const indices = [];
    for (const [first, length] of spans.filter(([, length]) => length > 0)) {
      const stop = Math.min(first + length, this.#frames) / this.#chunkFrames;
      for (let index = Math.floor(first / this.#chunkFrames); index < stop; index++) indices.push(index);
    }
    return indices;
  }

  holds(count) {
    return this.upcoming(count).every((index) => this.chunks.has(index));
  }

  /** Fill both `ears` from `offset` on, and note in `origins` the frame that each sample is of. */
  read(ears, origins, offset) {
    for (let at = offset; at < origins.length; at++) {
      if (this.loop && this.#position >= this.loop.end) {
        [this.#tail, this.#tailLeft] = [this.#position, this.#seamFrames];
        this.#position = this.loop.start;
      }
      const glide = (at - offset + 1) / (origins.length - offset); // a level that jumps would click
      const fading = this.#tailLeft / (this.#seamFrames + 1);
      for (let ear = 0; ear < 2; ear++) {
        ears[ear][at] = (1 - fading) * this.#mix(this.#position, ear, glide);
        if (fading) ears[ear][at] += fading * this.#mix(this.#tail, ear, glide);
      }
      origins[at] = this.#position++;
      if (fading) [this.#tail, this.#tailLeft] = [this.#tail + 1, this.#tailLeft - 1];
    }
    this.#weights = this.#nextWeights;
  }

  #mix(frame, ear, glide) {
    if (frame >= this.#frames) return 0;
    const samples = this.chunks.get(Math.floor(frame / this.#chunkFrames));
    const from = this.#weights[ear];
    const to = this.#nextWeights[ear];
    const first = (frame % this.#chunkFrames) * to.length;
    let sum = 0;
    for (let k = 0; k < to.length; k++) sum += samples[first + k] * (from[k] + glide * (to[k] - from[k]));
    return sum;
  }
}
