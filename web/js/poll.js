// Documents that the event stream does not carry, fetched again while their page is in view.

import {asProblem, request} from './api.js';
import {publish, stateOf, store} from './store.js';

/** Of the browser's six connections. The others are for the stream, downloads and changes. */
const MOST_AT_ONCE = 3;
/** A document that no page has followed for this long is too old to show. */
const FORGET_MS = 5000;

let underWay = 0;
/** @type {(() => void)[]} */
const waiting = [];

/** @param {string} path */
async function getInTurn(path) {
  if (underWay < MOST_AT_ONCE) underWay++;
  else await new Promise((resolve) => waiting.push(() => resolve(null)));
  try {
    return await request('GET', path);
  } finally {
    const next = waiting.shift();
    if (next) next();
    else underWay--;
  }
}

/**
 * `value` is null before the first answer, and whenever `problem` says why there is none.
 * @template Document
 */
export class Polled {
  /** @type {Document | null} */
  value = null;
  problem = '';
  /** The HTTP status that goes with `problem`. */
  status = 0;
  path = '';
  dueAt = 0;
  followedAt = 0;
  /** Counts the requests, so that an answer which a later one has overtaken is dropped. */
  asked = 0;

  /**
   * Call at each update of the page.
   * @param {string} path @param {number} periodMs
   */
  follow(path, periodMs) {
    // Without a connection, the whole page is marked as old.
    const live = store.connection === 'live';
    if (path !== this.path || (live && Date.now() - this.followedAt > FORGET_MS)) this.forget();
    this.path = path;
    if (!live || document.hidden) return;
    this.followedAt = Date.now();
    const peer = /^\/nodes\/(\d+)\//.exec(path)?.[1];
    if (peer && stateOf(peer) === 'unreachable') {
      this.forget();
      this.problem = peer in store.nodes ? `node ${peer} does not answer` :
        `node ${peer} is not among this node’s peers`;
    } else if (Date.now() >= this.dueAt) {
      this.ask(periodMs);
    }
  }

  forget() {
    this.asked++;
    Object.assign(this, {value: null, problem: '', status: 0, dueAt: 0});
  }

  /** @param {number} periodMs */
  async ask(periodMs) {
    this.dueAt = Infinity;
    const asked = ++this.asked;
    const answer = await getInTurn(this.path).then(
      (value) => ({value, problem: '', status: 0}),
      (error) => ({value: null, problem: asProblem(error).message, status: error.status}));
    if (asked !== this.asked) return;
    Object.assign(this, answer, {dueAt: Date.now() + periodMs});
    publish();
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
