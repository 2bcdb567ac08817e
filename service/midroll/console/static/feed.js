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
  /** A relay's report on a channel that does not exist yet. It may say why not. */
  loneRelay = null;
  /** Whether the service has no such channel, or has it no longer. */
  gone = false;
  #loadedAt = null;
  #begun = 0;
  #shown = 0;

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
    const turn = ++this.#begun;
    const [channel, decision, settings, breaks] = await Promise.all([
      get(channelPath(this.name)),
      get(channelPath(this.name, "/decision")),
      get(channelPath(this.name, "/settings")),
      this.#topUp("breaks", "id", MOST_BREAKS, this.breaksListed), // a report may revise any that is listed
    ]).catch(async (error) => {
      if (error.status === 404) {
        [this.gone, this.#shown] = [true, Math.max(turn, this.#shown)];
        this.loneRelay = await get(channelPath(this.name, "/relay")).catch(() => null);
      }
      throw error;
    });
    const differs = (read) => !this.channel || read(channel) !== read(this.channel);
    const [history, earlier] = await Promise.all([
      differs((it) => it.last_tick_at) ? this.#topUp("history", "at", MOST_COUNTS, RECENT) : this.history,
      differs((it) => `${it.broadcast?.id} ${it.estimated_revenue} ${it.reported_revenue}`)
        ? this.#newest("broadcasts", EARLIER_BROADCASTS + 1).then((all) => all.slice(1))
        : this.earlier,
    ]);
    if (turn < this.#shown) return; // a later load has overtaken this one
    Object.assign(this, { channel, decision, settings, breaks, history, earlier, gone: false });
    [this.#loadedAt, this.#shown] = [serviceTime(), turn];
  }

  /** Reads a list's last `few` entries, and all of it only if those do not join up with ours. */
  async #topUp(list, key, most, few) {
    const recent = await this.#newest(list, Math.min(few, most));
    if (recent.length < few) return recent;
    const join = this[list].findIndex((entry) => entry[key] === recent.at(-1)[key]);
    if (join < 0) return this.#newest(list, most);
    return [...recent, ...this[list].slice(join + 1)].slice(0, most);
  }

  async #newest(list, limit) {
    return (await get(channelPath(this.name, `/${list}`), { order: "desc", limit }))[list];
  }
}
