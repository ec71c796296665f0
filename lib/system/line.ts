/** A member's place. It is in one line at most. */
export class Place<T> {
  line: Line<T> | undefined;
  before: Place<T> | undefined;
  after: Place<T> | undefined;

  constructor(readonly member: T) {}
}

/** A queue that any member can leave at no cost. */
export class Line<T> {
  size = 0;
  #first: Place<T> | undefined;
  #last: Place<T> | undefined;

  get first(): T | undefined {
    return this.#first?.member;
  }

  get last(): T | undefined {
    return this.#last?.member;
  }

  /** Moves the place to the end of this line. */
  join(place: Place<T>): void {
    place.line?.leave(place);
    place.line = this;
    place.before = this.#last;
    if (this.#last) this.#last.after = place;
    else this.#first = place;
    this.#last = place;
    this.size++;
  }

  leave(place: Place<T>): void {
    const { before, after } = place;
    if (before) before.after = after;
    else this.#first = after;
    if (after) after.before = before;
    else this.#last = before;
    place.line = place.before = place.after = undefined;
    this.size--;
  }

  /** The member at hand may leave. */
  *[Symbol.iterator](): Generator<T> {
    for (let place = this.#first, next; place; place = next) {
      next = place.after;
      yield place.member;
    }
  }
}
