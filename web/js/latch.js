// Stopping and starting transmission, and what the nodes' present states say about a stop.

import {asProblem, request, requestStop} from './api.js';
import * as format from './format.js';
import {Refusal} from './message.js';
import {nodeIds, publish, store} from './store.js';
import {showTokenDialog} from './token.js';

/** @typedef {import('./notices.js').Notice} Notice */
/** @typedef {'stop' | 'start'} Verb */

/** How a status's warning begins while the node cannot store its latch. */
const UNSTORED = 'the last stop or start is not stored';
/** The event stream takes up to this long to show what a request did. */
const NEWS_MS = 1000;

/** @param {string} id */
const isStopped = (id) => Boolean(store.nodes[id]?.status?.stopped);

const isStoppedHere = () => store.connection === 'live' && isStopped(String(store.status?.node));

/** @type {{verb: Verb, underWay: boolean, answeredAt: number}} */
let press = {verb: 'stop', underWay: false, answeredAt: 0};
/** A failed stop is an alarm until the node has stopped after all, or it is dismissed. */
let failedStop = /** @type {import('./api.js').Problem | null} */ (null);
const failedStart = new Refusal();

/** @param {Verb} verb */
export async function setLatch(verb) {
  const mine = {verb, underWay: true, answeredAt: 0};
  press = mine;
  failedStop = null;
  failedStart.set(null);
  publish();
  const answer = verb === 'stop' ? requestStop() : request('POST', '/start');
  const problem = await answer.then(() => null, asProblem);
  Object.assign(mine, {underWay: false, answeredAt: problem ? 0 : Date.now()});
  if (press === mine && verb === 'stop') failedStop = problem;
  if (press === mine && verb === 'start') failedStart.set(problem);
  publish();
}

function dismiss() {
  failedStop = null;
  failedStart.set(null);
  publish();
}

/** @returns {Notice[]} */
function failureNotices() {
  if (isStoppedHere()) failedStop = null;
  const problem = failedStop ?? failedStart.current();
  if (!problem) return [];
  const {verb} = press;
  const again = () => setLatch(verb);
  const needsToken = problem.status === 401 || (problem.status === 403 && store.access === 'read');
  return [{
    id: 'latch', tone: failedStop ? 'bad' : 'warn', alarm: true, withPeers: !needsToken,
    title: `The ${verb} failed.${failedStop ? ' The radios may still be transmitting.' : ''}`,
    lines: [format.sentence(problem.message)],
    actions: [
      needsToken ? [`Enter the full token and ${verb}`, () => showTokenDialog(again)] :
        ['Try again', again],
      ['Dismiss', dismiss],
    ],
  }];
}

/** @param {string} id */
function whyUnconfirmed(id) {
  const peer = store.nodes[id];
  if (!peer) return `it is active, but node ${store.status?.node} has no address for it`;
  return peer.detail ?? 'it answers, but has not stopped';
}

/** @returns {string[]} the nodes that a stop has yet to reach */
export function unconfirmedNodes() {
  const starting = press.verb === 'start' && Date.now() - press.answeredAt < NEWS_MS;
  return isStoppedHere() && !press.underWay && !starting ?
    nodeIds().filter((id) => !isStopped(id)) : [];
}

/** @returns {Notice[]} */
function stopNotices() {
  const stopped = nodeIds().filter(isStopped);
  if (!stopped.length) return [];
  const missed = unconfirmedNodes();
  const unstored = stopped.flatMap((id) => (store.nodes[id].status?.warnings ?? [])
    .filter((text) => text.startsWith(UNSTORED)).map((text) => `Node ${id}: ${text}.`));
  const where = stopped.length === nodeIds().length ? 'every node' : format.nodeList(stopped);
  /** @type {Notice[]} */
  const notices = [{id: 'stopped', tone: 'warn', alarm: true, lines: unstored,
    title: `Transmission is stopped on ${where}.`,
    actions: [['Start transmitting', () => setLatch('start')]]}];
  if (missed.length) {
    notices.unshift({id: 'unconfirmed', tone: 'bad', alarm: true,
      title: `${format.sentence(format.nodeList(missed))} did not confirm the stop, and may ` +
        'still be transmitting.',
      lines: missed.map((id) => `Node ${id}: ${whyUnconfirmed(id)}`)});
  }
  return notices;
}

/** @returns {Notice[]} */
export function latchNotices() {
  /** @type {Notice[]} */
  const pressed = press.underWay ? [{id: 'latch', tone: 'info', alarm: true,
    title: press.verb === 'stop' ? 'Stopping…' : 'Starting…'}] : failureNotices();
  return [...pressed, ...store.connection === 'live' ? stopNotices() : []];
}
