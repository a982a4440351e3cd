// What the operator must know on any page. Each notice follows from the present state.

import {request} from './api.js';
import {DIAGNOSES, diagnosesByCode} from './diagnoses.js';
import {button, el, rebuild, setAttributes} from './dom.js';
import * as format from './format.js';
import {latchNotices, unconfirmedNodes} from './latch.js';
import {createMessage} from './message.js';
import {pageOf} from './node-picker.js';
import {
  autogainNode, nodeIds, onNode, ownId, roleOf, runningCampaign, stateOf, store,
} from './store.js';
import {showTokenDialog} from './token.js';

/**
 * @typedef {object} Notice
 * @property {string} id
 * @property {'bad' | 'warn' | 'info'} tone
 * @property {string} title
 * @property {boolean} [alarm] stays in view when the page is scrolled
 * @property {string[]} [lines]
 * @property {boolean} [withPeers] offer the other nodes' dashboards
 * @property {[string, () => unknown][]} [actions]
 */

/** The refusal of a notice's action. */
const message = createMessage({conditions: () => stateNotices().map(({id}) => id)});

/** @returns {Notice} */
function connectionNotice() {
  if (store.connection === 'locked') {
    return {id: 'locked', tone: 'warn', alarm: true, title: 'This node needs a token.',
      actions: [['Enter token', () => showTokenDialog()]]};
  }
  const time = new Date(store.heardAt).toLocaleTimeString();
  const age = store.heardAt ? `The numbers below are from ${time}. ` : '';
  return {
    id: 'lost', tone: 'bad', alarm: true, withPeers: true,
    title: `No connection to ${store.status ? `node ${store.status.node}` : 'the node'}.`,
    lines: [store.refusal, `${age}The radios may still be transmitting. Trying again…`],
  };
}

/** @param {string} id */
const reasonOf = (id) => store.nodes[id]?.status?.reason ?? '';

/** @returns {Notice[]} */
function troubleNotices() {
  const active = nodeIds().filter((id) => roleOf(id) !== 'idle');
  const named = unconfirmedNodes();
  const lost = active.filter((id) => stateOf(id) === 'unreachable' && !named.includes(id));
  const faulty = active.filter((id) => stateOf(id) === 'fault');
  const orphaned = nodeIds().filter((id) => reasonOf(id).includes(format.FORCE));
  /** @type {Notice[]} */
  const notices = [];
  if (lost.length) {
    notices.push({id: 'unreachable', tone: 'warn', alarm: true,
      title: `No answer from ${format.nodeList(lost)}.`});
  }
  if (faulty.length) {
    notices.push({id: 'fault', tone: 'bad', alarm: true,
      title: `Fault on ${format.nodeList(faulty)}.`,
      lines: faulty.map((id) => `Node ${id}: ${reasonOf(id)}`)});
  }
  if (orphaned.length) {
    notices.push({id: 'orphaned', tone: 'warn', title: 'A change was left unfinished.',
      lines: [`${format.sentence(format.nodeList(orphaned))}: ` +
        `${format.withoutCommands(reasonOf(orphaned[0]))}.`,
      'To force one, make the missing node idle under Network, and apply that.']});
  }
  return notices;
}

/** @returns {Notice[]} */
function controlNotices() {
  const campaign = runningCampaign();
  if (campaign && !location.hash.startsWith('#campaigns')) {
    const page = pageOf(`#campaigns/${campaign.id}`, campaign.node);
    return [{id: 'campaign', tone: 'info',
      title: `Campaign ${campaign.id} on node ${campaign.node} controls the settings for now.`,
      actions: [['Show it', () => location.assign(page)]]}];
  }
  if (autogainNode() && !location.hash.startsWith('#radio')) {
    return [{id: 'autogain', tone: 'info',
      title: `Autogain from node ${autogainNode()} controls the settings for now.`}];
  }
  return store.network === null ? [{id: 'empty', tone: 'info', title: 'There is no network yet.',
    lines: ['Choose a scheme and the nodes’ roles, then apply them.']}] : [];
}

/** @param {PendingRestore} item */
function restoreLine({setting, node, value, reason}) {
  const key = setting.split('.').pop() ?? '';
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  const target = value === null ? 'its default' : `${text} ${format.unitOf(key)}`.trim();
  return `${format.label(key)}${node ? ` of node ${node}` : ''}, to ${target}` +
    `${reason ? `: ${format.withoutCommands(reason)}` : ''}.`;
}

/** @returns {Notice[]} one for each cancelled campaign that has yet to put settings back */
function restoreNotices() {
  return nodeIds().flatMap((id) => {
    const pending = store.nodes[id]?.status?.pending_restore ?? [];
    return [...new Set(pending.map((item) => item.campaign))].map((campaign) => {
      const giveUp = () => confirm('Leave these settings as the campaign left them?') &&
        message.attempt(request('DELETE', onNode(id, `/campaigns/${campaign}/pending_restore`)));
      return /** @type {Notice} */ ({
        id: `restore-${id}-${campaign}`, tone: 'warn', actions: [['Give up', giveUp]],
        title: `Campaign ${campaign} on node ${id} has yet to put settings back, and keeps trying.`,
        lines: pending.filter((item) => item.campaign === campaign).map(restoreLine),
      });
    });
  });
}

/** @returns {Notice[]} one for each code, with its first finding in full */
function diagnosisNotices() {
  // A campaign makes links weak on purpose, and no gain can be changed meanwhile.
  const expected = runningCampaign() ? 'weak_link' : '';
  const found = [...diagnosesByCode()].filter(([code]) => code !== expected);
  return found.map(([code, [first, ...others]]) => {
    const places = others.map(({node, link}) => link?.replace('-', ' → ') ?? `node ${node}`);
    const also = places.length ? ` Also on ${places.join(', ')}.` : '';
    const advice = format.withoutCommands(first.advice);
    return {id: code, tone: 'warn', title: `${format.sentence(DIAGNOSES[code] ?? code)}.`,
      lines: [`${format.sentence(first.detail)}.${also}`, `${format.sentence(advice)}.`]};
  });
}

/** @returns {Notice[]} */
function stateNotices() {
  if (store.connection === 'connecting') return [];
  if (store.connection !== 'live') return [connectionNotice()];
  return [...troubleNotices(), ...controlNotices(), ...restoreNotices(), ...diagnosisNotices()];
}

/**
 * A link to another node's dashboard, if its address is a web address.
 * @param {string} id
 */
function peerLink(id) {
  const url = store.nodes[id]?.url ?? '';
  return /^https?:\/\//i.test(url) ? el('a', {href: url + location.hash}, `node ${id}`) : null;
}

function peerLinks() {
  const links = nodeIds().filter((id) => id !== ownId()).map(peerLink).filter(Boolean);
  return links.length ? el('p', {class: 'peer-links'}, 'Other dashboards:', ...links) : null;
}

/**
 * Keeps each notice's element, so that a button is not replaced under the pointer.
 * @param {HTMLElement} list @param {Notice[]} notices
 */
function render(list, notices) {
  const kept = new Map([...list.children].map((child) => [child.id, child]));
  const ids = notices.map(({id}) => `notice-${id}`);
  kept.forEach((child, id) => ids.includes(id) || child.remove());
  notices.forEach(({tone, title, lines = [], withPeers, actions = []}, index) => {
    const root = kept.get(ids[index]) ??
      el('div', {id: ids[index]}, el('div'), el('div', {class: 'tools'}));
    if (list.children[index] !== root) list.insertBefore(root, list.children[index] ?? null);
    setAttributes(root, {class: `notice ${tone}`});
    rebuild(root.children[0], [title, lines, withPeers], () => [el('strong', {}, title),
      ...lines.filter(Boolean).map((line) => el('p', {}, line)), withPeers && peerLinks()]);
    rebuild(root.children[1], [title, actions], () => actions.map((action) => button(...action)));
  });
}

/** @returns {View & {alarms: HTMLElement}} */
export function createNotices() {
  const alarms = el('div', {id: 'alarms', 'aria-live': 'assertive'});
  const others = el('div');
  const root = el('div', {id: 'notices', 'aria-live': 'polite'}, message.root, others);
  function update() {
    const notices = [...latchNotices(), ...stateNotices()];
    render(alarms, notices.filter(({alarm}) => alarm));
    render(others, notices.filter(({alarm}) => !alarm));
  }
  return {root, alarms, update};
}
