// Changes the tape's speed and not its pitch: a phase vocoder in which the bins around a spectral
// peak turn with it (Laroche and Dolson's identity phase locking, 1999). It works on the mix, so
// the stems share its timing, and turns both ears alike, so the stereo image stays.

const WINDOW_SECONDS = 0.093; // tells the partials of a low chord apart
const SHORTEST_WINDOW = 512;
const OVERLAP = 4;
const OVERLAP_GAIN = 1.5; // the sum of four squared Hann windows
const TURN = 2 * Math.PI;

class Stretcher {
  size = Math.max(2 ** Math.round(Math.log2(WINDOW_SECONDS * sampleRate)), SHORTEST_WINDOW);
  hop = this.size / OVERLAP;
  /** For each ear; the first `hop` samples are finished. */
  output = [new Float32Array(this.size), new Float32Array(this.size)];
  /** The frame of the recording that `output` starts with. */
  origin = 0;

  #tape;
  #input = [new Float32Array(this.size), new Float32Array(this.size)];
  #origins = new Float64Array(this.size);
  #cos = Float64Array.from({ length: this.size }, (_, k) => Math.cos((TURN * k) / this.size));
  #sin = Float64Array.from({ length: this.size }, (_, k) => Math.sin((TURN * k) / this.size));
  #window = this.#cos.map((cos) => (1 - cos) / 2);
  // One complex transform serves both ears: the left is its real part and the right the imaginary.
  #frame = [new Float64Array(this.size), new Float64Array(this.size)];
  #spectrum = [new Float64Array(this.size), new Float64Array(this.size)];
  #lastSpectrum = [new Float64Array(this.size), new Float64Array(this.size)];
  #power = new Float64Array(this.size / 2 + 1);
  #angles = new Float64Array(this.size / 2);
  #isStretching = false;

  constructor(tape) {
    this.#tape = tape;
  }

  /** Start afresh, reading `size` frames, so that the first sample comes at its full level. */
  prime() {
    for (const ear of [...this.#input, ...this.output]) ear.fill(0);
    for (let count = 0; count < OVERLAP; count++) this.step(1);
  }

  /** Finish another `hop` samples. At speed 1 they are those of the tape. */
  step(speed) {
    const { size, hop } = this;
    const advance = Math.round(hop * speed);
    for (const samples of [...this.#input, this.#origins]) samples.copyWithin(0, advance);
    this.#tape.read(this.#input, this.#origins, size - advance);
    this.origin = this.#origins[Math.max(Math.round((size / 2) * (1 - speed)), 0)];

    for (let ear = 0; ear < 2; ear++) {
      for (let k = 0; k < size; k++) this.#frame[ear][k] = this.#input[ear][k] * this.#window[k];
    }
    if (advance !== hop) this.#stretch(advance);
    this.#isStretching = advance !== hop;
    for (let ear = 0; ear < 2; ear++) {
      const output = this.output[ear].copyWithin(0, hop).fill(0, size - hop);
      for (let k = 0; k < size; k++) output[k] += (this.#frame[ear][k] * this.#window[k]) / OVERLAP_GAIN;
    }
  }

  #stretch(advance) {
    const [re, im] = this.#frame;
    this.#transform(re, im);
    [this.#lastSpectrum, this.#spectrum] = [this.#spectrum, this.#lastSpectrum];
    this.#spectrum[0].set(re);
    this.#spectrum[1].set(im);
    if (this.#isStretching) this.#turnPeaks(advance);
    else this.#angles.fill(0);
    this.#transform(im, re); // with the parts swapped it is the inverse
    for (let k = 0; k < this.size; k++) {
      re[k] /= this.size;
      im[k] /= this.size;
    }
  }

  #turnPeaks(advance) {
    const [re, im] = this.#frame;
    const power = this.#power;
    const half = this.size / 2;
    for (let k = 1; k < half; k++) {
      power[k] = re[k] ** 2 + im[k] ** 2 + re[this.size - k] ** 2 + im[this.size - k] ** 2;
    }
    for (let first = 1, stop; first < half; first = stop) {
      let peak = first;
      while (peak + 1 < half && power[peak + 1] > power[peak]) peak++;
      stop = peak + 1;
      while (stop < half && power[stop] <= power[stop - 1]) stop++;
      const angle = this.#angles[peak] + this.#frequency(peak, advance) * (this.hop - advance);
      this.#angles.fill(angle % TURN, first, stop);
      const cos = Math.cos(angle);
      const sin = Math.sin(angle);
      for (let k = first; k < stop; k++) {
        rotate(re, im, k, cos, sin);
        rotate(re, im, this.size - k, cos, -sin);
      }
    }
  }

  /** In radians per sample, from how far the phase of both ears has moved since the last frame. */
  #frequency(k, advance) {
    const re = this.#spectrum[0], im = this.#spectrum[1];
    const lastRe = this.#lastSpectrum[0], lastIm = this.#lastSpectrum[1];
    const mirror = this.size - k;
    const moved = Math.atan2(
      im[k] * lastRe[k] - re[k] * lastIm[k] - im[mirror] * lastRe[mirror] + re[mirror] * lastIm[mirror],
      re[k] * lastRe[k] + im[k] * lastIm[k] + re[mirror] * lastRe[mirror] + im[mirror] * lastIm[mirror],
    );
    const wholeTurns = Math.round((k * advance) / this.size - moved / TURN);
    return (moved + TURN * wholeTurns) / advance;
  }

  /** The Fourier transform, in place. An audio thread has none of its own. */
  #transform(re, im) {
    const size = this.size;
    const bits = Math.log2(size);
    for (let k = 0; k < size; k++) {
      let reversed = 0;
      for (let bit = 0; bit < bits; bit++) reversed = (reversed << 1) | ((k >> bit) & 1);
      if (reversed > k) {
        swap(re, k, reversed);
        swap(im, k, reversed);
      }
    }
    for (let span = 1; span < size; span *= 2) {
      for (let offset = 0; offset < span; offset++) {
        const twiddle = (offset * size) / (2 * span);
        for (let low = offset, high = low + span; low < size; low += 2 * span, high += 2 * span) {
          rotate(re, im, high, this.#cos[twiddle], -this.#sin[twiddle]);
          re[low] += re[high];
          im[low] += im[high];
          re[high] = re[low] - 2 * re[high];
          im[high] = im[low] - 2 * im[high];
        }
      }
    }
  }
}

function rotate(re, im, k, cos, sin) {
  const real = re[k];
  re[k] = real * cos - im[k] * sin;
  im[k] = real * sin + im[k] * cos;
}

function swap(values, a, b) {
  const kept = values[a];
  values[a] = values[b];
  values[b] = kept;
}
