// Every node's gains in one table.

import {asProblem, Problem, request} from '../api.js';
import {el, panel, rebuild, setAttributes, setText} from '../dom.js';
import * as format from '../format.js';
import {chosenNode, pageOf} from '../node-picker.js';
import {Polled} from '../poll.js';
import {textField} from '../settings/field.js';
import {Form} from '../settings/form.js';
import {isClipping, levelsOf} from '../signal/levels.js';
import {nodeIds, onNode, roleOf, stateOf} from '../store.js';

const LEAST_PERIOD_MS = 1000;
const PERIOD_PER_NODE_MS = 200;
const WAYS = ['rx', 'tx'];

/** @type {Map<string, Polled<Radio>>} */
const radios = new Map();

/**
 * A node's /radio, which the panels share.
 * @param {string} id @returns {Polled<Radio>}
 */
export function radioOf(id) {
  const polled = radios.get(id) ?? new Polled();
  radios.set(id, polled);
  return polled;
}

/** @param {Radio | null} radio @param {string} way "rx" or "tx" */
export function gainRange(radio, way) {
  const range = radio?.device?.[`${way}_gain_range_db`];
  const limitDb = way === 'tx' ? radio?.limits.max_tx_gain_db : null;
  return range ? {min: range[0], max: Math.min(range[1], limitDb ?? Infinity)} : null;
}

/** @param {string} id @param {Json} patch */
export async function patchRadio(id, patch) {
  radioOf(id).renew(await request('PATCH', onNode(id, '/radio'), patch));
}

/** @param {Form} form @param {string} id @returns {View} */
function createRow(form, id) {
  const role = el('span', {class: 'help'});
  const peak = el('span', {class: 'peak'});
  const fields = WAYS.map((way) => {
    const field = textField({key: `${way}_gain_db`, type: 'number'});
    const input = /** @type {HTMLInputElement} */ (field.root.querySelector('input'));
    setAttributes(input, {name: `${way}_gain_db-${id}`,
      'aria-label': `${way.toUpperCase()} gain of node ${id}, in dB`});
    return {way, input, root: form.add(`${id}.${way}_gain_db`, field)};
  });
  const root = el('div', {class: 'gains-row', 'data-node': id},
    el('span', {}, el('a', {href: pageOf('#radio', id)}, `Node ${id}`), role),
    ...fields.map((field) => field.root), peak);

  function update() {
    const radio = radioOf(id).value;
    const well = !['unreachable', 'fault'].includes(stateOf(id));
    const levels = levelsOf(id, radio);
    setText(role, well ? roleOf(id) : stateOf(id));
    setAttributes(role, {class: well ? 'help' : 'error'});
    setText(peak, format.fixed(levels.peak_dbfs, 0));
    peak.classList.toggle('warning', isClipping(levels));
    for (const {way, input} of fields) {
      const range = gainRange(radio, way);
      setAttributes(input, {disabled: !range, title: range && `${range.min} to ${range.max} dB`});
    }
  }
  return {root, update};
}

/** @returns {View & {propose(patches: ById<ById<number>>): void}} */
export function createGains() {
  /** @type {Form} */
  const form = new Form({
    prefix: /^/,
    current(path) {
      const [id, key] = path.split('.');
      return radioOf(id).value?.[key];
    },
    apply,
  });
  const root = panel({title: 'Gains', id: 'gains'}, form.root);
  /** @type {View[]} */
  let rows = [];

  /**
   * Each node takes its own change, so a refusal says which went before it.
   * @param {ById<Json>} patches
   */
  async function apply(patches) {
    const done = [];
    for (const [id, patch] of Object.entries(patches)) {
      const problem = await patchRadio(id, patch).then(() => null, asProblem);
      if (problem) {
        form.dropIdleEdits();
        const cause = problem.message.replace(`${problem.field}: `, '');
        const before = done.length ? `. Only ${format.nodeList(done)} got the new gains.` : '';
        const field = problem.field && `${id}.${problem.field.replace(/^radio\./, '')}`;
        throw new Problem(problem.status, {field, detail: cause + before});
      }
      done.push(id);
    }
  }

  /**
   * Fills the fields, for the user to apply.
   * @param {ById<ById<number>>} patches
   */
  function propose(patches) {
    for (const [id, patch] of Object.entries(patches)) {
      for (const [key, value] of Object.entries(patch)) form.enter(`${id}.${key}`, value);
    }
    form.applyButton.focus();
  }

  function update() {
    const ids = nodeIds();
    const periodMs = Math.max(LEAST_PERIOD_MS, PERIOD_PER_NODE_MS * ids.length);
    // The chosen node's own panel follows it, and faster.
    for (const id of ids) {
      if (id !== chosenNode()) radioOf(id).follow(onNode(id, '/radio'), periodMs);
    }
    rebuild(form.root, ids, () => {
      rows = ids.map((id) => createRow(form, id));
      return [el('div', {class: 'gains-row help', 'aria-hidden': 'true'},
        ...['', 'RX (dB)', 'TX (dB)', 'Peak (dBFS)'].map((head) => el('span', {}, head))),
      ...rows.map((row) => row.root), form.footer];
    });
    rows.forEach((row) => row.update());
    form.update();
  }
  return {root, update, propose};
}
