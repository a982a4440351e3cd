// Documents that the event stream does not carry, fetched again while their page is in view.

import {asProblem, request} from './api.js';
import {publish} from './store.js';

/** @template Document */
export class Polled {
  /** @type {Document | null} */
  value = null;
  problem = '';
  path = '';
  dueAt = 0;
  /** Counts the requests, so that an answer which a later one has overtaken is dropped. */
  asked = 0;

  /**
   * Call at each update of the page.
   * @param {string} path @param {number} periodMs
   */
  follow(path, periodMs) {
    if (path !== this.path) Object.assign(this, {path, value: null, problem: '', dueAt: 0});
    if (Date.now() < this.dueAt || document.hidden) return;
    this.dueAt = Infinity;
    const asked = ++this.asked;
    request('GET', path).then(
      (value) => ({value, problem: ''}),
      (error) => ({problem: asProblem(error).message}),
    ).then((answer) => {
      if (asked !== this.asked) return;
      Object.assign(this, answer, {dueAt: Date.now() + periodMs});
      publish();
    });
  }

  /**
   * Takes the answer to a change; without one, asks again at once.
   * @param {Document} [value]
   */
  renew(value) {
    this.asked++;
    Object.assign(this, {value: value ?? this.value, dueAt: 0});
    publish();
  }
}
