// The network's settings. A change restarts the air protocol, so edits are gathered, checked by
// the node as they are typed, and applied as one.

import {asProblem, request} from '../api.js';
import {button, el, fill, panel, rebuild, setText} from '../dom.js';
import * as format from '../format.js';
import {nodeIds, publish, stateOf, store} from '../store.js';
import {choiceField, settingField} from './field.js';
import {Form, valueAt} from './form.js';
import {createOffer} from './offer.js';
import {createRoles} from './roles.js';
import {splitField} from './split.js';
import {showDials, vectorsField} from './vectors.js';

const OWN_CONTROLS = [
  'format', 'scheme', 'roles', 'modulation', 'power_split', 'coding_vectors', 'options',
  'bench_channel', 'idealisations',
];
const RESET_WITH_SCHEME = /^(power_split|coding_vectors|options)\b/;
const TYPING_PAUSE_MS = 150;

const schemes = () => store.catalogue?.schemes ?? [];
const settings = () => store.catalogue?.settings.network ?? [];

/** @param {string} key @returns {Setting} */
const setting = (key) => settings().find((each) => each.key === key) ?? {key, type: 'custom'};

/** Has the node check the form's patch whenever it, or the network under it, changes. */
class Checker {
  /** @type {Verdict | null} */
  verdict = null;
  /** @type {import('../api.js').Problem | null} */
  problem = null;
  question = '';
  answered = false;
  timer = 0;

  /** @param {Json} patch */
  follow(patch) {
    const question = JSON.stringify([patch, store.network, store.connection]);
    if (question === this.question) return;
    this.question = question;
    this.answered = false;
    clearTimeout(this.timer);
    this.timer = setTimeout(async () => {
      const answer = await request('POST', '/network/check', patch).then(
        (verdict) => ({verdict, problem: null}),
        (error) => ({verdict: null, problem: asProblem(error)}));
      if (question !== this.question) return;
      Object.assign(this, answer, {answered: true});
      publish();
    }, TYPING_PAUSE_MS);
  }
}

function createFigures() {
  const diversity = el('dd', {id: 'diversity'});
  const distance = el('dd', {id: 'product-distance'});
  const distancePart = el('div', {}, el('dt', {}, 'Product distance'), distance);
  const picture = el('div');
  const warnings = el('div');
  const root = el('div', {'aria-live': 'polite'},
    el('div', {class: 'figures'},
      el('dl', {}, el('div', {}, el('dt', {}, 'Diversity order'), diversity), distancePart),
      picture),
    warnings);

  /** @param {Verdict | null} verdict @param {Scheme} scheme @param {boolean} current */
  function show(verdict, scheme, current) {
    root.classList.toggle('checking', !current);
    setText(diversity, format.count(verdict?.diversity));
    const atMost = verdict?.distance_is_bound ? '≤ ' : '';
    setText(distance, atMost + format.significant(verdict?.product_distance));
    distancePart.hidden = !scheme.has_coding_vectors;
    showDials(picture, verdict?.resolved.coding_vectors);
    const lines = verdict?.warnings ?? [];
    rebuild(warnings, lines, () => lines.map((line) => el('p', {class: 'warning'}, line)));
  }
  return {root, show};
}

class NetworkEditor {
  checker = new Checker();
  figures = createFigures();
  offer = createOffer();
  summary = el('p', {class: 'help'});
  schemePart = el('div');
  morePart = el('div');
  /** @type {Map<string, [string, Json][]>} the unapplied edits of each scheme that was looked at */
  shelved = new Map();
  /** @type {ById<import('./field.js').Field>} each scheme's, which keeps the text as typed */
  vectorFields = {};
  /** The scheme that the form's edits are for. */
  editedScheme = '';
  /** @type {Form} */
  form = new Form({
    prefix: /^network\./,
    current: (path) => this.current(path),
    fallback: (path) => this.fallback(path),
    edited: (path) => path === 'scheme' && this.swapSchemeEdits(),
    apply: (patch, force) => this.apply(patch, force),
    remedy: (problem) => this.remedy(problem),
    discarded: () => this.shelved.clear(),
  });
  roles = createRoles(this.form);
  root = panel({title: 'Network', id: 'network'}, this.form.root);

  constructor() {
    const schemeField = choiceField({key: 'scheme'}, () => (
      schemes().map(({name}) => [name, name])));
    fill(this.form.root,
      this.form.add('scheme', schemeField), this.summary, this.roles.root, this.schemePart,
      this.offer.root,
      el('details', {}, el('summary', {}, 'Packets, frequency and timing'), this.morePart),
      this.form.footer);
  }

  /** @returns {Scheme} */
  scheme() {
    return schemes().find(({name}) => name === this.form.value('scheme')) ?? schemes()[0];
  }

  /** @param {string} path @returns {Json} */
  current(path) {
    if (path === 'scheme') return store.network?.scheme ?? schemes()[0]?.name;
    if (path.startsWith('roles.')) return valueAt(store.network, path) ?? 'idle';
    const reset = RESET_WITH_SCHEME.test(path) && this.form.isChanged('scheme');
    const given = reset ? undefined : valueAt(store.network, path);
    // A menu cannot be left empty, so it shows the default.
    const {type, choices} = this.describe(path);
    return given ?? (type === 'flag' || choices ? this.fallback(path) : undefined);
  }

  /** @param {string} path @returns {Setting} */
  describe(path) {
    return this.scheme()?.options.find(({key}) => path === `options.${key}`) ?? setting(path);
  }

  /** @param {string} path @returns {Json} */
  fallback(path) {
    const described = this.describe(path);
    const {verdict} = this.checker;
    const resolved = verdict?.network.scheme === this.scheme()?.name ? verdict?.resolved : null;
    const worked = described.derived || described.default == null;
    return worked ? valueAt(resolved, path) : described.default;
  }

  /** A scheme's own edits wait while another scheme is looked at. */
  swapSchemeEdits() {
    const {edits} = this.form;
    const own = [...edits].filter(([path]) => RESET_WITH_SCHEME.test(path));
    own.forEach(([path]) => edits.delete(path));
    this.shelved.set(this.editedScheme, own);
    this.editedScheme = this.scheme().name;
    this.shelved.get(this.editedScheme)?.forEach(([path, value]) => edits.set(path, value));
  }

  /** @param {Json} patch @param {boolean} force */
  async apply(patch, force) {
    const path = `/network${force ? format.FORCE : ''}`;
    publish({network: await request(store.network ? 'PATCH' : 'PUT', path, this.complete(patch))});
  }

  /** @param {import('./form.js').Objection} problem */
  remedy({status, message}) {
    if (message.includes(format.FORCE)) {
      return [
        el('p', {class: 'warning'}, 'Force it only if those nodes are off. If they are only ' +
          'unreachable, they keep transmitting with the old settings. If they make a change ' +
          'too, one of the two is lost when the nodes reconnect.'),
        button('Force the change', () => this.form.submit(true), {id: 'force', class: 'inline'}),
      ];
    }
    const missing = nodeIds().filter((id) => (
      stateOf(id) === 'unreachable' && this.form.value(`roles.${id}`) !== 'idle'));
    return [status === 502 && missing.length > 0 && el('p', {class: 'help'},
      `To go on without ${format.nodeList(missing)}, choose the role “idle” there.`)];
  }

  /**
   * The first network must name its scheme.
   * @param {Json} patch @returns {Json}
   */
  complete(patch) {
    return store.network ? patch : {scheme: this.form.value('scheme'), ...patch};
  }

  /** @param {Scheme} scheme */
  buildSchemePart(scheme) {
    const {form} = this;
    const vectors = () => this.checker.verdict?.resolved.coding_vectors;
    return [
      form.add('modulation', choiceField(setting('modulation'), () => (
        scheme.modulations.map((name) => [name, name.toUpperCase()])))),
      scheme.has_power_split && form.add('power_split', splitField(setting('power_split'))),
      scheme.has_coding_vectors &&
        form.add('coding_vectors', this.vectorFields[scheme.name] ??= vectorsField(vectors)),
      this.figures.root,
      scheme.options.length > 0 && el('fieldset', {}, el('legend', {}, `Options of ${scheme.name}`),
        ...scheme.options.map((option) => form.add(`options.${option.key}`, settingField(option)))),
    ];
  }

  update() {
    const {form, checker} = this;
    const scheme = this.scheme();
    this.editedScheme = scheme.name;
    setText(this.summary, `${scheme.title}. ${scheme.summary}`);
    this.roles.update(scheme);
    this.offer.update();
    rebuild(this.schemePart, scheme, () => this.buildSchemePart(scheme));
    rebuild(this.morePart, settings(), () => settings()
      .filter(({key}) => !OWN_CONTROLS.includes(key))
      .map((each) => form.add(each.key, settingField(each))));

    const patch = form.patch();
    const readable = !form.unreadable();
    if (readable) checker.follow(this.complete(patch));
    this.figures.show(readable ? checker.verdict : null, scheme, checker.answered);
    // Only a verdict on the values is foreseen; what else fails will fail on Apply, and say so.
    const refused = checker.problem?.status === 422 && Object.keys(patch).length > 0;
    form.update(refused ? checker.problem : null);
  }
}

/** @returns {View} */
export const createNetworkForm = () => new NetworkEditor();
