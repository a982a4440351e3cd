// The campaign page: start one, watch it grow, and look up earlier ones.

import {asProblem, request} from '../api.js';
import {button, el, panel, rebuild, setText} from '../dom.js';
import {peerLink} from '../notices.js';
import {Polled} from '../poll.js';
import {reservingNode, store} from '../store.js';
import {createEditor} from './editor.js';
import {createResults} from './results.js';

const LIST_MS = 2000;
const RUNNING_MS = 500;

/** @param {CampaignSummary} campaign @param {boolean} chosen */
function listEntry({id, name, state, created}, chosen) {
  const when = new Date(created).toLocaleString([], {dateStyle: 'medium', timeStyle: 'short'});
  return el('li', {}, el('a', {href: `#campaigns/${id}`, 'aria-current': chosen && 'true'},
    el('span', {}, `${id}. ${name}`), el('span', {class: `state ${state}`}, state),
    el('span', {class: 'help'}, when)));
}

/** Where a campaign is that another node runs. */
function elsewhere() {
  const id = reservingNode();
  if (!id || Number(id) === store.status?.node) return [];
  return ['A campaign is running on ', peerLink(id) ?? `node ${id}`, ', which keeps its results.'];
}

/** @returns {View} */
export function createCampaignPage() {
  /** @type {Polled<{campaigns: CampaignSummary[], shipped: ById<{description: string}>}>} */
  const index = new Polled();
  /** @type {Polled<Campaign>} */
  const chosen = new Polled();
  const renew = () => [index, chosen].forEach((polled) => polled.renew());

  /** @param {Json} body */
  async function start(body) {
    location.hash = `#campaigns/${(await request('POST', '/campaigns', body)).id}`;
    scrollTo(0, 0);
    renew();
  }

  const results = createResults(renew);
  const editor = createEditor(start);
  const shipped = el('div');
  const error = el('p', {class: 'error', role: 'alert'});
  const problem = el('p', {class: 'error', role: 'alert'});
  const remote = el('p', {class: 'warning'});
  const list = el('ul', {class: 'choices'});
  const history = panel({title: 'On this node', id: 'campaign-list'}, list);
  const empty = panel({title: 'No campaigns yet', id: 'no-campaign'}, el('p', {class: 'help'},
    'A campaign measures BER curves on the running network, point by point, and plots them ' +
    'with the simulation. It restores the settings when it ends.'));
  const root = el('div', {id: 'campaigns', class: 'page with-side'},
    el('div', {class: 'column'}, problem, results.root, empty),
    el('div', {class: 'column'},
      panel({title: 'New campaign', id: 'new-campaign'}, remote, shipped, error,
        el('details', {}, el('summary', {}, 'Your own series and axis'), editor.root)),
      history));

  /** @param {[string, {description: string}]} entry */
  function shippedEntry([name, {description}]) {
    const run = () => start({from: name}).then(
      () => setText(error, ''), (refusal) => setText(error, asProblem(refusal).message));
    return el('div', {class: 'offer'}, el('p', {class: 'help'}, description),
      button(`Run ${name}`, run, {class: 'primary', id: `run-${name}`}));
  }

  function update() {
    index.follow('/campaigns', LIST_MS);
    const campaigns = index.value?.campaigns ?? [];
    const id = /^#campaigns\/(\d+)$/.exec(location.hash)?.[1] ?? campaigns[0]?.id;
    if (id && (chosen.value?.id !== id || chosen.value.progress)) {
      chosen.follow(`/campaigns/${id}`, RUNNING_MS);
    }
    const campaign = id ? chosen.value : null;
    results.root.hidden = !campaign;
    empty.hidden = Boolean(id) || !index.value;
    history.hidden = !campaigns.length;
    if (campaign) results.show(campaign);
    setText(problem, index.problem || (id ? chosen.problem : ''));
    rebuild(remote, reservingNode(), elsewhere);
    rebuild(shipped, index.value?.shipped, () => (
      Object.entries(index.value?.shipped ?? {}).map(shippedEntry)));
    rebuild(list, [id, campaigns.map((each) => [each.id, each.state])], () => (
      campaigns.map((each) => listEntry(each, each.id === id))));
    editor.update();
    for (const starter of root.querySelectorAll('button.primary')) {
      starter.toggleAttribute('disabled', Boolean(reservingNode()));
    }
  }
  return {root, update};
}
