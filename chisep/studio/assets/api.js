// Talking to the server, and showing how that goes.

const POLL_MS = 300;
const SCORE = /\.(midi?|musicxml|xml|mxl)$/i;
const GONE = "The studio does not answer. Start it again with “chisep studio”, and open its new address.";

export const byId = (id) => document.getElementById(id);
export const isScore = (file) => SCORE.test(file.name);
export const address = (path) => new URL(`../${path}`, import.meta.url).href;

/** With XMLHttpRequest, as fetch cannot tell how far an upload has come. */
export function request(method, path, body, { signal, onProgress } = {}) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const call = new XMLHttpRequest();
    call.open(method, address(path));
    call.responseType = "json";
    call.upload.onprogress = ({ loaded, total }) => onProgress?.(loaded / total);
    call.onload = () => (call.status === 200 ? resolve(call.response) : reject(new Error(call.response?.error ?? GONE)));
    // The browser does not say which of the two it was.
    call.onerror = () => reject(new Error(body instanceof File ? `${body.name} could not be read. Give a file, not a folder, and check that the studio still runs.` : GONE));
    call.onabort = () => reject(signal.reason);
    signal?.addEventListener("abort", () => call.abort());
    call.send(body instanceof File ? body : JSON.stringify(body));
  });
}

/** Report on a job until it ends, and return its last state. */
export async function watch(id, onChange) {
  for (;;) {
    const job = await request("GET", `jobs/${id}`);
    if (job.state !== "waiting" && job.state !== "running") return job;
    onChange(job);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

export function download(href) {
  Object.assign(document.createElement("a"), { href, download: "" }).click();
}

/** The progress bar, Cancel button and error message within an element. */
export class Activity {
  #element;
  #abort = null;

  constructor(element) {
    this.#element = element;
    this.#find(".cancel").onclick = () => this.cancel();
  }

  /** Show `steps` at work, unless others are. Returns whether they came to their end. */
  async run(steps) {
    if (this.#abort) return false;
    const focused = document.activeElement;
    this.#abort = new AbortController();
    this.complain(null);
    this.#show("Starting", 0);
    this.#setBusy(true);
    if (this.#element.contains(focused)) this.#find(".cancel").focus();
    try {
      await steps();
      return true;
    } catch (error) {
      if (!this.#abort.signal.aborted) this.complain(error.message);
      return false;
    } finally {
      this.#abort = null;
      this.#setBusy(false);
      if (this.#element.contains(focused)) focused.focus();
    }
  }

  cancel() {
    this.#abort?.abort();
  }

  complain(message) {
    this.#find(".problem").hidden = !message;
    this.#find(".problem span").textContent = message;
  }

  /** Returns the id by which a later request can use the file. */
  async upload(file) {
    const limit = Number(document.body.dataset.limit);
    if (file.size > limit) throw new Error(`${file.name} is larger than the limit of ${limit / 1e9} GB.`);
    const onProgress = (done) => this.#show(`Reading ${file.name}`, done);
    const path = `uploads?${new URLSearchParams({ name: file.name })}`;
    return (await request("PUT", path, file, { signal: this.#abort.signal, onProgress })).id;
  }

  /** Returns the job once it is done, and throws if it fails or is cancelled. */
  async follow({ id }) {
    const { signal } = this.#abort;
    signal.onabort = () => request("DELETE", `jobs/${id}`).catch(() => {});
    if (signal.aborted) signal.onabort();
    const job = await watch(id, ({ step, done, left }) => this.#show(step, done, left));
    if (job.state === "cancelled") this.cancel();
    if (job.state !== "done") throw new Error(job.error);
    return job;
  }

  #find(selector) {
    return this.#element.querySelector(selector);
  }

  #setBusy(isBusy) {
    this.#element.classList.toggle("busy", isBusy);
    this.#find(".progress").hidden = !isBusy;
  }

  #show(step, done, secondsLeft = 0) {
    // Writing the same words again would have a screen reader say them again.
    if (this.#find(".step").textContent !== step) this.#find(".step").textContent = step;
    const left = secondsLeft > 45 ? ` · about ${Math.round(secondsLeft / 60)} min left` : "";
    this.#find(".share").textContent = `${Math.floor(100 * done)}%${left}`;
    this.#find("progress").value = done;
  }
}
