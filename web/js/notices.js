// What the operator must know on any page: a lost connection, a stop, a node in trouble.

import {asProblem, request} from './api.js';
import {DIAGNOSES, diagnosesByCode} from './diagnoses.js';
import {button, el, rebuild} from './dom.js';
import * as format from './format.js';
import {nodeIds, publish, reservingNode, roleOf, stateOf, store} from './store.js';
import {showTokenDialog} from './token.js';

/**
 * @typedef {object} Notice
 * @property {string} id
 * @property {'bad' | 'warn' | 'info'} tone
 * @property {string} title
 * @property {string[]} [lines]
 * @property {boolean} [withPeers] offer the other nodes' dashboards
 * @property {[string, () => unknown]} [action]
 */

/** @type {Notice | null} the outcome of the last stop or start, while it needs attention */
let latchNotice = null;

/** @param {Notice | null} notice */
function showLatchNotice(notice) {
  latchNotice = notice;
  publish();
}

/** @param {Outcomes} outcomes */
export function missedNodes(outcomes) {
  const ids = Object.keys(outcomes.nodes).filter((id) => !outcomes.nodes[id].ok);
  return {ids, lines: ids.map((id) => `Node ${id}: ${outcomes.nodes[id].detail ?? 'no answer'}`)};
}

/** @param {'stop' | 'start'} verb */
export async function setLatch(verb) {
  const stopping = verb === 'stop';
  /** @type {Omit<Notice, 'title'>} */
  const failure = {
    id: 'latch', tone: stopping ? 'bad' : 'warn', action: ['Dismiss', () => showLatchNotice(null)],
  };
  showLatchNotice({id: 'latch', tone: 'info', title: stopping ? 'Stopping…' : 'Starting…'});
  scrollTo(0, 0);
  try {
    const outcomes = await request('POST', `/${verb}`, undefined, 10000);
    const {ids, lines} = missedNodes(outcomes);
    const silent = ids.every((id) => outcomes.nodes[id].stopped);
    const risk = stopping && !silent ? ', and may still be transmitting' : '';
    const title = `${format.sentence(format.nodeList(ids))} did not confirm the ${verb}${risk}.`;
    showLatchNotice(ids.length ? {...failure, title, lines} : null);
  } catch (error) {
    const title = `The ${verb} failed.${stopping ? ' The radios may still be transmitting.' : ''}`;
    showLatchNotice({...failure, title, lines: [asProblem(error).message], withPeers: true});
  }
}

/** @returns {Notice} */
function connectionNotice() {
  if (store.connection === 'locked') {
    return {id: 'locked', tone: 'warn', title: 'This node needs a token.',
      action: ['Enter token', showTokenDialog]};
  }
  const time = new Date(store.heardAt).toLocaleTimeString();
  const age = store.heardAt ? `The numbers below are from ${time}. ` : '';
  return {
    id: 'lost', tone: 'bad', withPeers: true,
    title: `No connection to ${store.status ? `node ${store.status.node}` : 'the node'}.`,
    lines: [store.refusal, `${age}The radios may still be transmitting. Trying again…`],
  };
}

/** @returns {Notice[]} */
function stopNotices() {
  const answering = nodeIds().filter((id) => store.nodes[id]?.status);
  const stopped = answering.filter((id) => store.nodes[id].status?.stopped);
  if (!stopped.length) return [];
  const where = stopped.length === nodeIds().length ? 'every node' : format.nodeList(stopped);
  return [{id: 'stopped', tone: 'warn', title: `Transmission is stopped on ${where}.`,
    action: ['Start transmitting', () => setLatch('start')]}];
}

/** @returns {Notice[]} */
function troubleNotices() {
  const active = nodeIds().filter((id) => roleOf(id) !== 'idle');
  const lost = active.filter((id) => stateOf(id) === 'unreachable');
  const faulty = active.filter((id) => stateOf(id) === 'fault');
  /** @type {Notice[]} */
  const notices = [];
  if (lost.length) {
    notices.push({id: 'unreachable', tone: 'warn',
      title: `No answer from ${format.nodeList(lost)}.`});
  }
  if (faulty.length) {
    notices.push({id: 'fault', tone: 'bad', title: `Fault on ${format.nodeList(faulty)}.`,
      lines: faulty.map((id) => `Node ${id}: ${store.nodes[id].status?.reason}`)});
  }
  if (reservingNode() && !location.hash.startsWith('#campaigns')) {
    notices.push({id: 'campaign', tone: 'info',
      title: `A campaign on node ${reservingNode()} controls the settings until it ends.`,
      action: ['Show it', () => location.assign('#campaigns')]});
  }
  if (store.network === null) {
    notices.push({id: 'empty', tone: 'info', title: 'There is no network yet.',
      lines: ['Choose a scheme and the nodes’ roles, then apply them.']});
  }
  return notices;
}

/** @returns {Notice[]} one for each code, with its first finding in full */
function diagnosisNotices() {
  return [...diagnosesByCode()].map(([code, [first, ...others]]) => {
    const places = others.map(({node, link}) => link?.replace('-', ' → ') ?? `node ${node}`);
    const also = places.length ? ` Also on ${places.join(', ')}.` : '';
    return {id: code, tone: 'warn', title: `${format.sentence(DIAGNOSES[code] ?? code)}.`,
      lines: [`${format.sentence(first.detail)}.${also}`, `${format.sentence(first.advice)}.`]};
  });
}

/**
 * A link to another node's dashboard, if its address is a web address.
 * @param {string} id
 */
export function peerLink(id, text = `node ${id}`) {
  const url = store.nodes[id]?.url ?? '';
  return /^https?:\/\//i.test(url) ? el('a', {href: url + location.hash}, text) : null;
}

function peerLinks() {
  const links = nodeIds().filter((id) => Number(id) !== store.status?.node)
    .map((id) => peerLink(id)).filter(Boolean);
  return links.length ? el('p', {class: 'peer-links'}, 'Other dashboards:', ...links) : null;
}

/** @param {Notice} notice */
function render({id, tone, title, lines = [], withPeers, action}) {
  return el('div', {id: `notice-${id}`, class: `notice ${tone}`},
    el('div', {}, el('strong', {}, title),
      ...lines.filter(Boolean).map((line) => el('p', {}, line)), withPeers && peerLinks()),
    action && button(...action));
}

/** @returns {View} */
export function createNotices() {
  const root = el('div', {id: 'notices', 'aria-live': 'polite'});
  function update() {
    const notices = latchNotice ? [latchNotice] : [];
    if (store.connection === 'live') {
      notices.push(...stopNotices(), ...troubleNotices(), ...diagnosisNotices());
    } else if (store.connection !== 'connecting') {
      notices.push(connectionNotice());
    }
    rebuild(root, notices, () => notices.map(render));
  }
  return {root, update};
}
