/** Far more than an outbox holds, so a redelivery always falls within it. */
const GENERATION_SIZE = 500_000;

/** Recognises redeliveries in bounded memory. */
export class RecentIds {
  #current = new Set<string>();
  #previous = new Set<string>();

  /** True the first time. */
  add(id: string): boolean {
    if (this.#current.has(id) || this.#previous.has(id)) return false;
    if (this.#current.size === GENERATION_SIZE) [this.#previous, this.#current] = [this.#current, new Set()];
    this.#current.add(id);
    return true;
  }
}
