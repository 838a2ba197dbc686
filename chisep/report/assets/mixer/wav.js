// Reads any stretch of a WAV file, and nothing more of it.

const HEADER_BYTES = 4096;
const DECODERS = {
  16: (view, at) => view.getInt16(at, true) / 2 ** 15,
  24: (view, at) => (view.getUint16(at, true) + view.getInt8(at + 2) * 2 ** 16) / 2 ** 23,
  32: (view, at) => view.getFloat32(at, true), // chisep writes no 32-bit integers
};

const bytesOfFile = (file) => (start, stop) => file.slice(start, stop).arrayBuffer();

const bytesAt = (address) => async (start, stop) => {
  const headers = { Range: `bytes=${start}-${stop - 1}` };
  const response = await fetch(address, { headers, cache: "no-store" });
  if (response.status === 206) return response.arrayBuffer();
  response.body?.cancel();
  throw new Error(`${address} is not served in ranges.`);
};

class WavReader {
  #readBytes;
  #layout;

  constructor(readBytes) {
    this.#readBytes = readBytes;
  }

  /** Find the samples. It fails unless the file can be read, and is a WAV file. */
  async open() {
    const read = async (at) => new DataView(await this.#readBytes(at, at + HEADER_BYTES));
    const label = (view, at) => new TextDecoder().decode(view.buffer.slice(at, at + 4));
    if (label(await read(0), 8) !== "WAVE") throw new Error("This is no WAV file.");
    let format;
    for (let at = 12; !this.#layout; ) {
      const chunk = await read(at);
      if (label(chunk, 0) === "fmt ") {
        format = { channels: chunk.getUint16(10, true), bits: chunk.getUint16(22, true) };
      }
      if (label(chunk, 0) === "data") this.#layout = { ...format, start: at + 8 };
      at += 8 + 2 * Math.ceil(chunk.getUint32(4, true) / 2);
    }
  }

  /**
   * Add `count` frames to `samples` as pairs of left and right, which start `stride` apart.
   * `fold` has each channel's two weights.
   */
  async addStereo(samples, stride, first, count, fold) {
    if (!this.#layout) await this.open();
    const { channels, bits, start } = this.#layout;
    const [decode, bytes] = [DECODERS[bits], bits / 8];
    const offset = (frame) => start + frame * channels * bytes;
    const view = new DataView(await this.#readBytes(offset(first), offset(first + count)));
    for (let frame = 0; frame < count; frame++) {
      for (let channel = 0; channel < channels; channel++) {
        const sample = decode(view, (frame * channels + channel) * bytes);
        samples[stride * frame] += sample * fold[channel][0];
        samples[stride * frame + 1] += sample * fold[channel][1];
      }
    }
  }
}
