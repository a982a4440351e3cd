// The signal page: what one node's radio hears.

import {el, panel, rebuild, setText} from '../dom.js';
import * as format from '../format.js';
import {chosenNode, createNodePicker} from '../node-picker.js';
import {Polled} from '../poll.js';
import {createSegments} from '../segments.js';
import {onNode, publish, stateOf} from '../store.js';
import {seriesName, theme} from '../theme.js';
import {watchWidth} from '../width.js';
import {createConstellation, differences} from './constellation.js';
import {createLevels, levelsOf} from './levels.js';
import {createSpectrum} from './spectrum.js';
import {drawTimeline, slotName} from './timeline.js';

const PERIOD_MS = 200;

/** @param {Signal['round']} round */
function roundNote({slots, lead_in_s: leadInS, lag_rounds: lag, payload_share: share}) {
  const pipelined = slots.some(({phase}) => phase > 1) ?
    ` Each phase lags the one before by ${lag} ${lag === 1 ? 'round' : 'rounds'}.` : '';
  const assigned = slots.some(({candidates}) => candidates?.length) ?
    ' One of the outlined nodes is named to send.' : '';
  const leadIn = leadInS > 0 ? ' The pale part is the lead-in.' : '';
  return `A thick bar is TX and a thin bar is RX.${leadIn}${assigned}${pipelined} ` +
    `Payload fills ${Math.round(100 * share)}% of the airtime.`;
}

function createSymbolPanel() {
  const constellation = createConstellation();
  const view = createSegments('View', {received: 'As received', differential: 'Differential'});
  const slot = el('select', {id: 'slot', 'aria-label': 'Slot', onchange: () => publish()});
  const note = el('p', {class: 'help'});
  const root = panel({title: 'Constellation', id: 'constellation', tools: [view.root]},
    slot, constellation.root, note);

  /** @param {Signal} signal */
  function show({node, round, heard}) {
    const names = round.slots.map((each) => each.listeners.includes(node) && slotName(each));
    rebuild(slot, names, () => names.map((name, value) => name && el('option', {value}, name)));
    slot.hidden = !slot.options.length;
    const symbols = heard.find((each) => String(each.slot) === slot.value)?.symbols ?? [];
    const sender = round.slots[Number(slot.value)]?.senders[0] ?? 1;
    constellation.show(view.value() === 'received' ? symbols : differences(symbols),
      seriesName(sender));
    const absent = slot.hidden ? 'This node listens to no slot.' : 'Nothing was demodulated.';
    setText(note, symbols.length ? `${symbols.length} symbols of the latest round, scaled so ` +
      'that the noise has a variance of 1.' : absent);
  }
  const chosen = () => (slot.hidden ? -1 : Number(slot.value));
  return {root, show, chosen, choice: () => `${chosen()} ${view.value()}`};
}

/** @returns {View} */
export function createSignalPage() {
  /** @type {Polled<Signal>} */
  const polled = new Polled();
  const bar = createNodePicker('#signal');
  const problem = el('p', {class: 'error', role: 'alert'});
  const spectrum = createSpectrum();
  const spectrumNote = el('p', {class: 'help'});
  const symbols = createSymbolPanel();
  const levels = createLevels(
    [['peak_dbfs', 'Peak'], ['level_dbfs', 'Mean'], ['noise_dbfs', 'Noise in channel']]);
  const timeline = el('div', {class: 'picture'});
  const width = watchWidth(timeline);
  const timelineNote = el('p', {class: 'help'});
  const panels = el('div', {class: 'page with-side'},
    el('div', {class: 'column'},
      panel({title: 'Spectrum', id: 'spectrum'}, spectrum.root, spectrumNote),
      panel({title: 'One round', id: 'timeline'}, timeline, timelineNote)),
    el('div', {class: 'column'}, symbols.root,
      panel({title: 'Levels', id: 'levels'}, levels.root)));
  const root = el('div', {id: 'signal', class: 'column'}, bar.root, problem, panels);

  /** @type {unknown[]} */
  let drawn = [];

  function update() {
    polled.follow(onNode(chosenNode(), '/signal'), PERIOD_MS);
    const signal = polled.value;
    bar.update();
    const dead = stateOf(chosenNode()) === 'fault' && signal?.spectrum === null;
    panels.hidden = !signal || dead;
    panels.classList.toggle('stale', !signal?.spectrum);
    setText(problem, dead ? 'The radio delivers no samples.' : format.sentence(polled.problem));
    if (!signal) return;
    // Charts are costly, and most updates bring no new signal.
    const now = [signal, theme(), width(), symbols.choice()];
    if (now.some((part, index) => part !== drawn[index])) draw(signal);
    drawn = now;
    levels.show(levelsOf(chosenNode(), signal));
  }

  /** @param {Signal} signal */
  function draw(signal) {
    spectrum.show(signal);
    setText(spectrumNote, signal.spectrum ?
      `The shaded band is the channel, at ${format.prefixed(signal.frequency_hz, 'Hz', 10)}. ` +
      'Unless it is wide, the LO is below it, to keep the DC offset out.' :
      'The radio delivers no samples.');
    symbols.show(signal);
    rebuild(timeline, [signal.round, symbols.chosen(), width()], () => (
      [width() > 0 && drawTimeline(signal.round, symbols.chosen(), width())]));
    setText(timelineNote, roundNote(signal.round));
  }
  return {root, update};
}
