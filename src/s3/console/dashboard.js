// Signs in, asks the gateway every few seconds, and passes the operator's orders on.
import {connect} from './client.js';
import {byId, showDedup, showRuns, showSpace, showTraffic} from './views.js';

const REFRESH_MS = 2000;
const OPERATIONS_IN = {running: ['pause', 'abort'], paused: ['resume', 'abort']};
const dedupButtons = byId('dedup-controls').querySelectorAll('button');

let call = null;
let lastStatus = null;
let isPollFailing = false;

function report(failure) {
  byId('problem').textContent = failure ? failure.message : '';
  isPollFailing = false;
}

// What the operator does clears the last message, and shows its own.
const order = (action) => (event) => {
  event.preventDefault();
  action(event).then(() => report(null), report);
};

function showStatus(status) {
  byId('version').textContent = status.version;
  showSpace(status);
  showRuns(status);
  showTraffic(status, lastStatus || status);
  lastStatus = status;
}

async function refreshDedup() {
  const stats = await call('GET', '/admin/dedup', {op: 'stats', shards: 'true'}).catch((failure) => {
    if (!failure.isRefusal)
      throw failure;
    byId('dedup-state').textContent = 'needs the capability dedup=read';
  });
  byId('dedup-controls').hidden = byId('throttle').hidden = byId('shards').hidden = !stats;
  if (!stats)
    return;
  showDedup(stats);
  // Not `disabled`, which would take the keyboard's focus away from a button that was just pressed.
  const allowed = OPERATIONS_IN[stats.state] || ['estimate', 'exec'];
  for (const button of dedupButtons)
    button.setAttribute('aria-disabled', !allowed.includes(button.dataset.op));
  for (const input of byId('throttle').querySelectorAll('input'))
    input.defaultValue = stats.throttle[input.name.replace(/-/g, '_')];
}

async function poll() {
  try {
    if (!document.hidden) {
      showStatus(await call('GET', '/_hapax/status'));
      await refreshDedup();
      if (isPollFailing)
        report(null);
    }
  } catch (failure) {
    report(failure);
    isPollFailing = true;
  }
  setTimeout(poll, REFRESH_MS);
}

async function measure() {
  byId('measured').textContent = 'measuring…';
  showStatus(await call('POST', '/_hapax/usage'));
}

byId('sign-in').addEventListener('submit', order(async () => {
  call = await connect(byId('access-key').value.trim(), byId('secret-key').value.trim());
  showStatus(await call('GET', '/_hapax/status'));
  byId('sign-in').reset();
  byId('sign-in').hidden = true;
  byId('sign-out').hidden = document.querySelector('main').hidden = false;
  byId('space-title').focus();
  poll();
  if (!lastStatus.total)
    await measure();
}));

byId('sign-out').addEventListener('click', () => location.reload());
byId('measure').addEventListener('click', order(measure));

for (const button of dedupButtons) {
  button.addEventListener('click', order(async () => {
    if (button.getAttribute('aria-disabled') === 'true')
      return;
    await call('POST', '/admin/dedup', {op: button.dataset.op});
    await refreshDedup();
  }));
}

byId('throttle').addEventListener('submit', order(async (event) => {
  const form = event.target;
  await call('POST', '/admin/dedup', {op: 'throttle', ...Object.fromEntries(new FormData(form))});
  await refreshDedup();
  form.reset();
}));
