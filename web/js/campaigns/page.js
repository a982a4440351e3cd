// The campaign page: start one, watch it grow, and look up those of any node.

import {request} from '../api.js';
import {button, el, panel, rebuild, setText} from '../dom.js';
import * as format from '../format.js';
import {createMessage} from '../message.js';
import {reservingNode, runningCampaign, store} from '../store.js';
import {hashOf, keyOf, named, nameOf, pathOf} from './address.js';
import {Archive} from './archive.js';
import {createEditor} from './editor.js';
import {createList} from './list.js';
import {createResults} from './results.js';

/** @typedef {import('./address.js').Address} Address */

/** Why no campaign can start now. */
function hindrance() {
  const running = runningCampaign();
  if (running) {
    return [el('a', {href: hashOf([running])}, `Campaign ${running.id} is running on node ` +
      running.node), '. Another can start when it ends.'];
  }
  const reason = store.nodes[reservingNode() ?? '']?.status?.reserved;
  return [reason && `${format.sentence(format.withoutCommands(reason))}.`];
}

/** @param {Address} address @param {{status: number, problem: string}} polled */
function whyMissing(address, {status, problem}) {
  if (status === 404) return `There is no ${nameOf(address)}. It may have been deleted.`;
  return problem && `${format.sentence(nameOf(address))} cannot be shown: ${problem}.`;
}

/** @returns {View} */
export function createCampaignPage() {
  const archive = new Archive();

  /** @param {Json} body */
  async function start(body) {
    const campaign = await request('POST', '/campaigns', body);
    location.hash = hashOf([campaign]);
    scrollTo(0, 0);
    archive.renew(campaign.node);
  }

  /** @param {Address} address @returns {Promise<CampaignRequest>} */
  const requestOf = (address) => request('GET', `${pathOf(address)}/request`);
  const editor = createEditor(start);
  const results = createResults({
    changed: ({node}) => archive.renew(node),
    repeat: async (campaign) => start(await requestOf(campaign)),
    edit: async (campaign) => editor.open(await requestOf(campaign), nameOf(campaign)),
  });
  const list = createList();
  const shipped = el('div', {class: 'offers'});
  const message = createMessage({conditions: () => [JSON.stringify(store.channel)]});
  const hindered = el('p', {class: 'warning', id: 'campaign-running'});
  const absence = el('p', {class: 'help', role: 'status'});
  const absent = panel({title: '', id: 'no-campaign'}, absence);
  const main = el('div', {class: 'column'}, results.root, absent);
  const root = el('div', {id: 'campaigns', class: 'page with-side'}, main,
    el('div', {class: 'column'}, list.root,
      panel({title: 'New campaign', id: 'new-campaign'}, hindered, shipped, message.root,
        editor.root)));

  /** @param {[string, CampaignRequest]} entry */
  function shippedEntry([name, {description}]) {
    return el('div', {class: 'offer'}, el('p', {class: 'help'}, description),
      button(`Run ${name}`, () => message.attempt(start({from: name})),
        {class: 'primary starts', id: `run-${name}`}));
  }

  /** @param {string} why the chosen campaign is missing, if one is chosen */
  function showAbsence(why) {
    const none = !named().length && !archive.summaries.length && archive.isComplete();
    absent.hidden = !why && !none;
    setText(/** @type {Node} */ (absent.querySelector('h2')),
      why || archive.gaps().length ? 'No campaign to show' : 'No campaigns yet');
    setText(absence, why || 'A campaign measures error rates on the running network, point by ' +
      'point, and plots them with the simulation. It restores the settings when it ends.');
  }

  function update() {
    archive.followListings();
    const addresses = named().length ? named() : archive.summaries.slice(0, 1);
    const [first, ...others] = archive.follow(addresses);
    results.root.hidden = !first?.value;
    if (first?.value) {
      // An overlaid campaign that is deleted just goes.
      results.show([first.value, ...others.flatMap(({value}) => value ?? [])],
        others.map((polled, k) => (polled.status === 404 ? '' :
          whyMissing(addresses[k + 1], polled))));
    }
    showAbsence(first ? whyMissing(addresses[0], first) : '');
    list.show(archive, addresses);
    const running = runningCampaign();
    rebuild(hindered, [reservingNode(), running && keyOf(running)], hindrance);
    rebuild(shipped, archive.shipped(), () => Object.entries(archive.shipped()).map(shippedEntry));
    editor.update(archive.shipped());
    for (const starter of root.querySelectorAll('button.starts')) {
      starter.toggleAttribute('disabled', Boolean(reservingNode()));
    }
  }
  return {root, update};
}
