// One channel's data, kept current with as little traffic as will do.

import { ApiError, channelPath, get, serviceTime } from "./api.js";
import { seconds } from "./format.js";

const RECENT = 10;
const MOST_COUNTS = 3600;
const MOST_BREAKS = 500;
const EARLIER_BROADCASTS = 5;

export class Feed {
  /** The API's replies. Lists are newest first, and `channel` is null until all have loaded. */
  channel = null;
  decision = null;
  settings = null;
  history = [];
  breaks = [];
  earlier = [];
  breaksListed = RECENT;
  /** The reply to the last action, for its warnings. */
  answer = null;
  /** A relay's report on a channel that does not exist yet. It may say why not. */
  loneRelay = null;
  #loadedAt = null;

  constructor(name) {
    this.name = name;
  }

  /** The present, in the ticks' time. It stands still while the service is lost. */
  get now() {
    const { broadcast, last_tick_at } = this.channel;
    return broadcast?.clock === "replay" && last_tick_at ? seconds(last_tick_at) : this.#loadedAt;
  }

  async load() {
    if (this.name === "." || this.name === "..") {
      throw new ApiError(422, "A browser cannot put a name of one or two dots in an address.");
    }
    const [channel, decision, settings, breaks] = await Promise.all([
      get(channelPath(this.name)),
      get(channelPath(this.name, "/decision")),
      get(channelPath(this.name, "/settings")),
      this.#topUp("breaks", "id", MOST_BREAKS),
    ]).catch(async (error) => {
      if (error.status === 404) this.loneRelay = await get(channelPath(this.name, "/relay")).catch(() => null);
      throw error;
    });
    if (channel.last_tick_at !== this.channel?.last_tick_at) {
      this.history = await this.#topUp("history", "at", MOST_COUNTS);
    }
    if (channel.broadcast?.id !== this.channel?.broadcast?.id) {
      this.earlier = (await this.#newest("broadcasts", EARLIER_BROADCASTS + 1)).slice(1);
    }
    if (channel.status !== this.channel?.status && this.channel) this.answer = null;
    Object.assign(this, { channel, decision, settings, breaks });
    this.#loadedAt = serviceTime();
  }

  /** Reads a list's last few entries, and all of it only if those do not join up with ours. */
  async #topUp(list, key, most) {
    const recent = await this.#newest(list, RECENT);
    if (recent.length < RECENT) return recent;
    const join = this[list].findIndex((entry) => entry[key] === recent.at(-1)[key]);
    if (join < 0) return this.#newest(list, most);
    return [...recent, ...this[list].slice(join + 1)].slice(0, most);
  }

  async #newest(list, limit) {
    return (await get(channelPath(this.name, `/${list}`), { order: "desc", limit }))[list];
  }
}
