// Why an action failed, shown beside it for as long as that can still be true.

import {asProblem} from './api.js';
import {button, el, fill, reveal} from './dom.js';
import * as format from './format.js';
import {nodeIds, publish, stateOf, store, subscribe} from './store.js';
import {showTokenDialog} from './token.js';

/** @typedef {import('./api.js').Problem} Problem */
/** @typedef {() => unknown[]} Conditions Each names something that is so now, or is falsy. */

/** What can stand in the way of a request. */
function hindrances() {
  return [
    store.connection !== 'live' && 'no connection',
    store.access === 'read' && 'read-only',
    `generation ${store.status?.generation}`,
    ...nodeIds().flatMap((id) => [
      ['unreachable', 'fault', 'stopped'].includes(stateOf(id)) && `${id} ${stateOf(id)}`,
      store.nodes[id]?.status?.reserved && `${id} ${store.nodes[id].status?.reserved}`,
    ]),
  ];
}

/** A problem that is forgotten once any condition under which it stood has ended. */
export class Refusal {
  /** @type {Problem | null} */
  problem = null;
  /** @type {Set<unknown>} */
  seen = new Set();

  /** @param {Conditions} conditions besides those of the whole network */
  constructor(conditions = () => []) {
    this.conditions = conditions;
  }

  /** @param {Problem | null} problem */
  set(problem) {
    this.problem = problem;
    this.seen.clear();
    this.current();
  }

  current() {
    if (!this.problem) return null;
    // A bad value stays bad, whatever the network does.
    const general = this.problem.status === 422 ? [] : hindrances();
    const now = new Set([...general, ...this.conditions()].filter(Boolean));
    if ([...this.seen].some((condition) => !now.has(condition))) this.problem = null;
    // The refusal can come before the news of its cause.
    this.seen = now;
    return this.problem;
  }
}

/**
 * The way out for a read-only sign-in.
 * @param {{status?: number} | null} problem
 */
export function tokenOffer(problem) {
  return problem?.status === 403 && store.access === 'read' &&
    button('Enter the full token', () => showTokenDialog(), {class: 'inline'});
}

/**
 * The place for the refusals of a panel's actions. Make each once: it follows the store itself.
 * @param {{conditions?: Conditions, fields?: ById<import('./settings/field.js').Field>}} options
 *   A refusal that names one of `fields` is shown there.
 */
export function createMessage({conditions, fields = {}} = {}) {
  const root = el('p', {class: 'error', role: 'alert'});
  const refusal = new Refusal(conditions);
  /** @type {Problem | null} */
  let shown = null;

  function update() {
    const problem = refusal.current();
    if (problem === shown) return;
    shown = problem;
    const {field = '', message = ''} = problem ?? {};
    for (const [key, {refuse}] of Object.entries(fields)) {
      refuse(key === field ? message.replace(`${field}: `, '') : '');
    }
    const named = Object.hasOwn(fields, field);
    fill(root, !named && (field ? message : format.sentence(message)), tokenOffer(problem));
    if (problem) reveal(named ? fields[field].root : root);
  }

  /** @param {Promise<unknown>} action @returns {Promise<boolean>} whether it succeeded */
  async function attempt(action) {
    refusal.set(null);
    update();
    const problem = await action.then(() => null, asProblem);
    refusal.set(problem);
    publish();
    return !problem;
  }

  subscribe(update);
  return {root, attempt};
}
