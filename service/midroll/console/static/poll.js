// Asking the service again and again.

import { ApiError } from "./api.js";

const RETRY_MS = 2000;

/** Runs `load` every `pause` ms, one at a time. `failure` is the latest one's, or null. */
export class Poll {
  failure = null;
  #timer;
  #running = false;
  #again = false;

  /** `onDone(error)` is called after each turn. */
  constructor(pause, load, onDone) {
    Object.assign(this, { pause, load, onDone });
  }

  async now() {
    if (this.#running) return void (this.#again = true);
    clearTimeout(this.#timer);
    [this.#running, this.#again] = [true, false];
    let error = null;
    try {
      await this.load();
    } catch (thrown) {
      if (!(thrown instanceof ApiError)) throw thrown;
      error = thrown;
    } finally {
      this.#running = false;
      this.#timer = setTimeout(() => this.now(), this.#again ? 0 : Math.min(this.pause, error ? RETRY_MS : Infinity));
    }
    // A failure to load what is no longer wanted says nothing of what is.
    if (!(error && this.#again)) this.failure = error;
    this.onDone(error);
  }
}
