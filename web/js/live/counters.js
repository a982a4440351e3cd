// Every node's state and counters, and the measurements on each link.

import {Problem, request} from '../api.js';
import {asWarning} from '../diagnoses.js';
import {button, el, panel, rebuild, setText} from '../dom.js';
import * as format from '../format.js';
import {createMessage} from '../message.js';
import {nodeIds, roleOf, stateOf, store} from '../store.js';
import {createTable} from '../table.js';
import {isCurrent} from './links.js';

/** @param {string} id */
const countersOf = (id) => store.nodes[id]?.counters;

/** @param {string} id */
const tallyOf = (id) => (countersOf(id)?.stage === 'none' ? undefined : countersOf(id)?.total);

/**
 * @param {string} key @param {string} head @param {string} help
 * @returns {import('../table.js').Column<string>}
 */
function faultColumn(key, head, help) {
  return {head, help, cell(id) {
    const value = countersOf(id)?.radio[key];
    return {text: format.count(value), class: value ? 'attention' : 'zero'};
  }};
}

/** @type {import('../table.js').Column<string>[]} */
const NODE_COLUMNS = [
  {head: 'Node', class: 'text', cell: (id) => id},
  {head: 'State', class: 'text', cell: (id) => ({
    inputs: stateOf(id), build: () => [el('span', {class: `state ${stateOf(id)}`}, stateOf(id))],
  })},
  {head: 'BER', cell: (id) => format.ber(tallyOf(id))},
  {head: 'Packets', cell: (id) => format.count(tallyOf(id)?.packets)},
  {head: 'In error', help: 'Packets with errors',
    cell: (id) => format.count(tallyOf(id)?.packet_errors)},
  faultColumn('late_bursts', 'Late', 'Bursts that reached the radio too late'),
  faultColumn('overflows', 'Over', 'RX overflows: received samples were lost'),
  faultColumn('underflows', 'Under', 'TX underflows: the radio had no samples to send'),
  faultColumn('clipped_samples', 'Clipped', 'Received samples at the ADC’s full scale'),
  faultColumn('rounds_unlocked', 'Unlocked', 'Rounds that passed without lock'),
];

/** @type {import('../table.js').Column<[string, LinkCounters]>[]} */
const LINK_COLUMNS = [
  {head: 'Link', class: 'text', cell: ([key]) => key.replace('-', ' → ')},
  {head: 'Bursts', cell: ([, link]) => format.count(link.bursts)},
  {head: 'Mean SNR', cell: ([, link]) => format.fixed(link.rx_snr_db, 1, 'dB')},
  {head: 'EVM', help: 'Error vector magnitude, over the last half second',
    cell: ([, link]) => format.fixed(link.evm_db, 1, 'dB')},
  {head: 'CFO', help: 'Carrier frequency offset',
    cell: ([, link]) => format.fixed(link.carrier_offset_hz, 0, 'Hz')},
  {head: 'SFO', help: 'Sampling frequency offset',
    cell: ([, link]) => format.fixed(link.clock_offset_ppm, 2, 'ppm')},
];

/**
 * A link's counts stay when its sender falls silent, but its latest readings do not.
 * @param {[string, LinkCounters]} entry @returns {[string, LinkCounters]}
 */
function withoutOldReadings([key, link]) {
  const [from, to] = key.split('-');
  const blank = {evm_db: null, carrier_offset_hz: null, clock_offset_ppm: null};
  return [key, isCurrent(from, to) ? link : {...link, ...blank}];
}

/** Each reason or warning once, with the nodes that give it, unless a notice has it. */
function remarks() {
  /** @type {Map<string, string[]>} */
  const nodesByRemark = new Map();
  for (const id of nodeIds()) {
    const {status, detail} = store.nodes[id] ?? {detail: 'not among this node’s peers'};
    const reason = roleOf(id) !== 'idle' && status?.reason;
    const noticed = status?.diagnoses?.map(asWarning) ?? [];
    const warnings = status?.warnings.filter((text) => (
      !noticed.includes(text) && !text.startsWith('cancelled campaign')));
    const texts = warnings ? [reason, ...warnings] : [detail];
    for (const text of texts) {
      if (text) nodesByRemark.set(text, [...nodesByRemark.get(text) ?? [], id]);
    }
  }
  return [...nodesByRemark].map(([text, ids]) => (
    `${format.sentence(format.nodeList(ids))}: ${format.withoutCommands(text)}`));
}

/** @param {string} id @param {NonNullable<Counters['traffic']>} traffic */
function datagramParts(id, traffic) {
  if (roleOf(id) === 'source') {
    return [`datagrams taken ${format.count(traffic.datagrams_taken)}`,
      `bytes queued ${format.count(traffic.queued_bytes)}`];
  }
  if (roleOf(id) !== 'destination') return [];
  return [`datagrams delivered ${format.count(traffic.datagrams_delivered)}`,
    `goodput ${format.prefixed(traffic.goodput_bps, 'bit/s', 3)}`,
    `lost ${format.count(traffic.datagrams_lost)}`];
}

/** @param {NonNullable<Counters['traffic']>} traffic */
function ipParts(traffic) {
  const sent = traffic.ip_packets_taken + traffic.ip_packets_forwarded;
  return [`IP packets sent ${format.count(sent)}`,
    `received ${format.count(traffic.ip_packets_delivered)}`,
    `mean delay ${format.prefixed(traffic.ip_delay_s, 's', 3)}`];
}

/** Every kernel sends some multicast, so that is left out. */
const DROPS = ['queue_drops', 'socket_drops', 'role_drops', 'delivery_drops', 'frames_malformed',
  'ip_queue_drops', 'ip_timeout_drops', 'ip_malformed_drops', 'ip_filter_drops', 'ip_route_drops'];

/** A line for each node that is set up for UDP or IP. */
function trafficLines() {
  return nodeIds().flatMap((id) => {
    const traffic = countersOf(id)?.traffic;
    if (!traffic) return [];
    const hasIp = traffic.ip_packets_taken || traffic.ip_packets_delivered ||
      traffic.ip_packets_forwarded;
    const hasUdp = traffic.datagrams_taken || traffic.datagrams_delivered ||
      traffic.datagrams_lost || traffic.queued_bytes;
    const parts = hasUdp ? datagramParts(id, traffic) : [];
    if (hasIp) parts.push(...ipParts(traffic));
    if (hasIp && !(hasUdp && roleOf(id) === 'destination')) {
      parts.push(`goodput ${format.prefixed(traffic.goodput_bps, 'bit/s', 3)}`);
    }
    if (traffic.segments_sent) {
      parts.push(`retries ${format.count(traffic.segments_retried)} ` +
        `of ${format.count(traffic.segments_sent)} segments`);
    }
    const dropped = DROPS.reduce((sum, key) => sum + (traffic[key] ?? 0), 0);
    if (dropped) parts.push(`dropped ${format.count(dropped)}`);
    return [`Traffic at node ${id}: ${parts.join(', ') || 'none'}`];
  });
}

/** Of each node that transmits. */
function dutyCycleLine() {
  const parts = nodeIds().flatMap((id) => {
    const {duty_cycle: share, max_duty_cycle: limit = 1} = store.nodes[id]?.status ?? {};
    if (!share) return [];
    const bound = limit < 1 ? ` (limit ${format.percent(limit)})` : '';
    return [`${format.percent(share)} at node ${id}${bound}`];
  });
  return parts.length ? `Duty cycle: ${parts.join(', ')}` : '';
}

async function resetCounters() {
  /** @type {Outcomes} */
  const {nodes} = await request('POST', '/counters/reset');
  const missed = Object.entries(nodes).filter(([, {ok}]) => !ok)
    .map(([id, {detail}]) => `Node ${id} was not reset: ${detail ?? 'no answer'}.`);
  if (missed.length) throw new Problem(502, {detail: missed.join(' ')});
}

/** @returns {View} */
export function createCounters() {
  const nodes = createTable('Counters of each node', NODE_COLUMNS);
  const links = createTable('Measurements of each link', LINK_COLUMNS);
  const linkDetails = el('details', {ontoggle: update}, el('summary', {}, 'Each link'), links.root);
  const notes = el('div', {class: 'remarks'});
  const dutyCycle = el('p', {id: 'duty-cycle', class: 'help'});
  const traffic = el('div', {id: 'traffic'});
  const message = createMessage();
  const reset = () => message.attempt(resetCounters());
  const root = panel({title: 'Counters', id: 'counters', tools: [button('Reset', reset)]},
    message.root, nodes.root, dutyCycle, traffic, notes,
    el('p', {class: 'help'},
      'Since the last change. A node that relays counts the phase I packets that it decodes.'),
    linkDetails);

  function update() {
    nodes.show(nodeIds());
    setText(dutyCycle, dutyCycleLine());
    const carried = trafficLines();
    rebuild(traffic, carried, () => carried.map((line) => el('p', {}, line)));
    const lines = remarks();
    rebuild(notes, lines, () => lines.map((line) => el('p', {class: 'warning'}, line)));
    if (linkDetails.open) {
      links.show(nodeIds().flatMap((id) => Object.entries(countersOf(id)?.links ?? {}))
        .map(withoutOldReadings));
    }
  }
  return {root, update};
}
