// What the page knows of the network, kept current by the node's event stream.

import {asProblem, readEvents, request, session} from './api.js';

export const WINDOW_S = 10;
const SILENCE_MS = 4000; // events come four times a second
const RETRY_MS = 1000;
// A browser allows six connections to a host. Forgotten tabs must leave them to the others.
const HIDDEN_MS = 120000;

export const store = {
  /** @type {'connecting' | 'live' | 'lost' | 'locked'} */
  connection: 'connecting',
  refusal: '',
  /** @type {Access} */
  access: 'full',
  heardAt: 0,
  /** @type {Status | null} */
  status: null,
  /** @type {ById<Peer>} */
  nodes: {},
  /** @type {Network | null | undefined} null if there is none; undefined until that is known */
  network: undefined,
  /** @type {Channel | null | undefined} */
  channel: undefined,
  /** @type {Catalogue | null} */
  catalogue: null,
};

/** @type {(() => void)[]} */
const listeners = [];
let notifying = false;

/** @param {() => void} listener */
export const subscribe = (listener) => listeners.push(listener);

/**
 * Events come in clusters; listeners hear once of each.
 * @param {Partial<typeof store>} changes
 */
export function publish(changes = {}) {
  Object.assign(store, changes);
  if (notifying) return;
  notifying = true;
  setTimeout(() => {
    notifying = false;
    listeners.forEach((listener) => listener());
  }, 20);
}

/** The nodes that have a role or are known as peers, in order. */
export function nodeIds() {
  return Object.keys({...store.network?.roles, ...store.nodes});
}

/** @param {string} id */
export const roleOf = (id) => store.network?.roles[id] ?? 'idle';

export const destinationId = () => nodeIds().find((id) => roleOf(id) === 'destination');

/** @param {string} id */
export const stateOf = (id) => store.nodes[id]?.status?.state ?? 'unreachable';

/** The node that serves the page. */
export const ownId = () => String(store.status?.node);

/**
 * The path of any node's route: its status, counters, signal, radio, campaigns, recordings or
 * packet logs.
 * @param {string} id @param {string} path such as "/radio"
 */
export const onNode = (id, path) => (id === ownId() ? path : `/nodes/${id}${path}`);

/** @param {string} id */
const reservationOf = (id) => store.nodes[id]?.status?.reserved ?? '';

/** A node that refuses changes, because of a campaign or autogain. */
export const reservingNode = () => nodeIds().find(reservationOf);

/** The campaign that has the network to itself, if one has. */
export function runningCampaign() {
  for (const node of nodeIds()) {
    const id = /^campaign (\d+) /.exec(reservationOf(node))?.[1];
    if (id) return {node, id};
  }
  return null;
}

/** The node that coordinates a run of autogain, if one does. */
export const autogainNode = () => nodeIds()
  .map((id) => /^autogain .*?node (\d+)/.exec(reservationOf(id))?.[1]).find(Boolean);

/** @param {string} name @param {Json} data */
function receive(name, data) {
  if (name === 'nodes') publish({nodes: data.nodes, connection: 'live', heardAt: Date.now()});
  else if (['status', 'network', 'channel'].includes(name)) publish({[name]: data});
}

async function listen() {
  const controller = new AbortController();
  let watchdog = 0;
  let seenAt = Date.now();
  const feedWatchdog = () => {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => controller.abort(), SILENCE_MS);
  };
  // Read again with each connection: the node may have been upgraded meanwhile.
  const {access} = await request('GET', '/access', undefined, SILENCE_MS);
  publish({access, catalogue: await request('GET', '/schemes', undefined, SILENCE_MS)});
  feedWatchdog();
  // A stream outlives its token, so the page would go on looking signed in.
  session.addEventListener('unauthorized', () => controller.abort(), {once: true});
  await readEvents(`/events?window_s=${WINDOW_S}`, controller.signal, (name, data) => {
    feedWatchdog();
    receive(name, data);
    if (!document.hidden) seenAt = Date.now();
    else if (Date.now() - seenAt > HIDDEN_MS) controller.abort();
  });
}

/** @param {EventTarget} target @param {string} type */
const next = (target, type) => new Promise((resolve) => {
  target.addEventListener(type, resolve, {once: true});
});

/**
 * Never returns.
 * @param {() => Promise<void>} askForToken
 */
export async function stayConnected(askForToken) {
  for (;;) {
    const problem = await listen().then(() => null, asProblem);
    if (problem?.status === 401) {
      publish({connection: 'locked'});
      await askForToken();
      continue;
    }
    publish({connection: 'lost', refusal: problem?.status ? problem.message : ''});
    if (document.hidden && !problem) await next(document, 'visibilitychange');
    else await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}
