// The destination's bit error rate, beside the baseline for the same energy.

import {el, panel, rebuild, setText, svg} from '../dom.js';
import * as format from '../format.js';
import {decades} from '../scale.js';
import {createSegments} from '../segments.js';
import {destinationId, stateOf, store, WINDOW_S} from '../store.js';
import {createTable} from '../table.js';
import {seriesName, theme} from '../theme.js';
import {createBerChart} from './ber-chart.js';
import {baseline, countingPeer, history} from './history.js';

/** @typedef {{name: string, key: string, rate: Rate, scale: {min: number, max: number}}} Row */

/** @param {string} id */
function readout(id) {
  const [name, value, note] = [el('dt'), el('dd', {id, class: 'value'}), el('dd', {class: 'help'})];
  /** @param {string} title @param {string} number @param {string} detail */
  function show(title, number, detail) {
    setText(name, title);
    setText(note, detail);
    const [mantissa, exponent] = number.split(/e\+?/);
    rebuild(value, number, () => (
      exponent ? [`${mantissa}×10`, el('sup', {}, exponent)] : [number]));
  }
  return {root: el('div', {}, name, value, note), show};
}

/** @param {Rate | undefined} measured @param {Rate | null} reference @returns {[string, string]} */
function comparison(measured, reference) {
  if (!measured?.ber_high || !reference?.ber) return [format.UNKNOWN, ''];
  const times = (/** @type {number} */ ratio) => `${format.significant(ratio, 2)}×`;
  const least = (reference.ber_low ?? 0) / measured.ber_high;
  if (!measured.ber) {
    return least > 1 ? [`> ${times(least)}`, 'fewer errors'] : [format.UNKNOWN, 'too early to say'];
  }
  const ratio = reference.ber / measured.ber;
  const most = measured.ber_low ? (reference.ber_high ?? 1) / measured.ber_low : null;
  const range = most ? `${times(least)} to ${times(most)}` : `at least ${times(least)}`;
  if (least > 1) return [times(ratio), `fewer errors (${range})`];
  if ((measured.ber_low ?? 0) > (reference.ber_high ?? 1)) return [times(1 / ratio), 'more errors'];
  return [format.UNKNOWN, 'the intervals overlap'];
}

/**
 * The interval as a bar, on a log scale that all rows share.
 * @param {Row} row
 */
function intervalBar({rate, key, scale}) {
  if (!rate.bits) return null;
  const place = (/** @type {number | null} */ value) => (
    `${Math.max(0, (Math.log10(value ?? 0) - scale.min) / (scale.max - scale.min)) * 100}%`);
  const line = (/** @type {string} */ x1, /** @type {string} */ x2, /** @type {string} */ kind) => (
    svg('line', {x1, x2, y1: 7, y2: 7, class: kind}));
  return svg('svg', {class: `interval-bar ${key}`, 'aria-hidden': 'true'},
    line('0%', '100%', 'track'),
    line(place(rate.ber_low), place(rate.ber_high), format.isBound(rate) ? 'bound' : 'span'),
    !format.isBound(rate) && svg('circle', {cx: place(rate.ber), cy: 7, r: 3}));
}

/** @type {import('../table.js').Column<Row>[]} */
const COLUMNS = [
  {head: 'Source', class: 'text', cell: ({name, key}) => ({
    inputs: [name, key], build: () => [el('span', {class: `key ${key}`}), name],
  })},
  {head: 'BER', cell: ({rate}) => format.ber(rate)},
  {head: '95% interval', cell: ({rate}) => format.interval(rate)},
  {head: '', class: 'bar wide-only', cell: (row) => ({
    inputs: row, build: () => [intervalBar(row)],
  })},
  {head: 'Errors', class: 'wide-only', cell: ({rate, key}) => (
    key === 'baseline' ? '' : format.count(rate.bit_errors))},
  {head: 'Bits', class: 'wide-only', cell: ({rate, key}) => (
    key === 'baseline' ? 'simulated' : format.count(rate.bits))},
];

/** @param {Counters | undefined} counters @returns {Row[]} */
function tableRows(counters) {
  const reference = baseline.value;
  const rows = [
    ...(counters ? [{name: 'Total', key: 'total', rate: counters.total}] : []),
    ...Object.entries(counters?.sources ?? {}).map(([id, rate]) => (
      {name: `Node ${id}`, key: seriesName(id), rate})),
    ...(reference ? [{name: reference.scheme, key: 'baseline', rate: reference}] : []),
  ];
  const scale = decades(rows.flatMap(({rate}) => [rate.ber ?? 0, rate.ber_high ?? 0]));
  return rows.map((row) => ({...row, scale}));
}

/**
 * Why the numbers are not moving, if they are not.
 * @param {Peer | undefined} peer
 */
function standstill(peer) {
  const id = destinationId();
  if (!id) return 'There is no destination to count errors.';
  if (stateOf(id) === 'unreachable') return `The destination, node ${id}, does not answer.`;
  if (peer?.counters?.frozen) return 'The counts have reached their round limit. Reset lifts it.';
  if (peer?.status?.counting) return '';
  const reason = store.nodes[id].status?.reason;
  return reason ? `Not counting: ${format.withoutCommands(reason)}` :
    'Counting starts when the nodes have locked.';
}

/** @param {Counters | undefined} counters */
function footnote(counters) {
  const notes = [];
  if (counters?.rounds) {
    notes.push(`${format.count(counters.rounds)} rounds in ` +
      `${format.duration(counters.elapsed_s)} of radio time.`);
  }
  if (counters?.total.spoilt_bit_errors) {
    notes.push(`${format.count(counters.total.spoilt_bit_errors)} of the errors were in rounds ` +
      'spoilt by a host or radio fault; without those rounds the BER is ' +
      `${format.scientific(counters.total.ber_excluding_faults)}.`);
  }
  if (baseline.value) notes.push(`The dashed line is ${baseline.value.note}.`);
  else if (baseline.problem) notes.push(`No baseline: ${baseline.problem}`);
  return notes.join(' ');
}

/** @returns {View} */
export function createBerPanel() {
  let drawn = '';
  const period = createSegments('Period', {counters: 'Since change', window: `Last ${WINDOW_S} s`});
  const readouts = ['ber-total', 'ber-baseline', 'ber-gain'].map(readout);
  const chart = createBerChart();
  const table = createTable('Bit error rate by source', COLUMNS);
  const status = el('p', {id: 'standstill', class: 'warning', role: 'status'});
  const notes = el('p', {class: 'help'});
  const root = panel({title: 'Bit error rate', id: 'ber', tools: [period.root]},
    el('dl', {class: 'readouts'}, ...readouts.map((part) => part.root)),
    status, chart.root, table.root, notes);

  /** @param {Tally | undefined} total */
  function showReadouts(total) {
    const reference = baseline.value;
    const name = reference?.scheme ?? 'baseline';
    readouts[0].show(`${store.network?.scheme ?? 'BER'}, measured`, format.ber(total),
      total?.bits ? format.interval(total) : 'no bits counted yet');
    readouts[1].show(`${name}, same energy`, format.ber(reference), reference ? 'simulated' : '');
    readouts[2].show(`against ${name}`, ...comparison(total, reference));
  }

  function update() {
    const peer = countingPeer();
    const span = period.value();
    const counters = peer?.[span];
    showReadouts(counters?.total);
    setText(status, standstill(peer));
    root.classList.toggle('paused', Boolean(status.textContent));
    table.show(tableRows(counters));
    setText(notes, footnote(counters));
    const picture = [history.at(-1)?.at, span, theme()].join();
    if (picture !== drawn && !document.hidden) {
      drawn = picture;
      chart.show(span, Object.keys(counters?.sources ?? {}));
    }
  }
  return {root, update};
}
