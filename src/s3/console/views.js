// Turns the gateway's JSON into elements. Text only ever goes in as text nodes.
export const byId = (id) => document.getElementById(id);

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className)
    made.className = className;
  made.append(...children);
  return made;
}

function bytes(count) {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB', 'EiB'];
  const power = Math.min(Math.floor(Math.log2(Math.max(count, 1)) / 10), units.length - 1);
  return `${(count / 1024 ** power).toFixed(power ? 1 : 0)} ${units[power]}`;
}

function duration(ms) {
  const steps = [[86400e3, 'd'], [3600e3, 'h'], [60e3, 'min'], [1e3, 's'], [1, 'ms']];
  const [size, unit] = steps.find(([step]) => ms >= 2 * step) || [1, 'ms'];
  return `${Math.round(Math.max(ms, 0) / size)} ${unit}`;
}

const number = (count) => count.toLocaleString('en');
const ratio = (usage) => usage.stored_bytes ? `${(usage.logical_bytes / usage.stored_bytes).toFixed(1)}×` : '–';
const quiet = (text) => element('p', 'quiet', text);

const figures = (pairs) =>
  pairs.map(([name, value]) => element('div', '', element('dt', '', name), element('dd', '', value)));

function table(titles, rows, whenEmpty) {
  if (!rows.length)
    return quiet(whenEmpty);
  const line = ([first, ...rest]) =>
    element('tr', '', element('th', '', first), ...rest.map((cell) => element('td', '', cell)));
  return element('table', '',
    element('thead', '', element('tr', '', ...titles.map((title) => element('th', '', title)))),
    element('tbody', '', ...rows.map(line)));
}

const legend = (entries) => element('ul', 'legend',
  ...entries.map(([kind, text]) => element('li', '', element('span', `swatch ${kind}`), text)));

function savings(total) {
  const parts = [
    ['used', 'Used', total.stored_bytes],
    ['dedup', 'Saved by dedup', total.dedup_saved_bytes],
    ['delta', 'Saved by deltas', total.delta_saved_bytes],
    ['compression', 'Saved by compression', total.compression_saved_bytes],
  ];
  const bar = element('div', 'bar', ...parts.filter((part) => part[2]).map(([kind, , size]) => {
    const piece = element('span', kind);
    piece.style.flexGrow = size;
    return piece;
  }));
  return [bar, legend(parts.map(([kind, name, size]) => [kind, `${name}: ${bytes(size)}`]))];
}

function drawing(tag, attributes) {
  const made = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes))
    made.setAttribute(name, value);
  return made;
}

function history(samples) {
  if (samples.length < 2)
    return [quiet('The history appears with the second measurement.')];
  const first = samples[0];
  const last = samples[samples.length - 1];
  const top = Math.max(1, ...samples.map((s) => Math.max(s.logical_bytes, s.stored_bytes)));
  const line = (kind, field) => drawing('polyline', {
    class: kind,
    points: samples.map((s) =>
      `${100 * (s.time_ms - first.time_ms) / (last.time_ms - first.time_ms)},${99 - 98 * s[field] / top}`).join(' '),
  });
  const chart = drawing('svg', {
    'viewBox': '0 0 100 100', 'preserveAspectRatio': 'none', 'role': 'img',
    'aria-label': `Written went from ${bytes(first.logical_bytes)} to ${bytes(last.logical_bytes)}, ` +
                  `and used from ${bytes(first.stored_bytes)} to ${bytes(last.stored_bytes)}.`,
  });
  chart.append(line('written', 'logical_bytes'), line('used', 'stored_bytes'));
  const date = (sample) => element('span', '', new Date(sample.time_ms).toLocaleString());
  return [
    element('h3', '', 'Over time'), legend([['written', 'Written (dashed)'], ['used', 'Used']]),
    element('div', 'quiet', bytes(top)), chart, element('div', 'axis quiet', date(first), date(last)),
  ];
}

export function showSpace(status) {
  const total = status.total;
  const run = status.runs.find((each) => each.job === 'usage');
  byId('measured').textContent =
    !run ? 'not measured yet' : run.error || `measured ${duration(status.time_ms - run.ended_ms)} ago`;
  byId('totals').replaceChildren(...figures(!total ? [] : [
    ['Written', bytes(total.logical_bytes)], ['Used', bytes(total.stored_bytes)], ['Ratio', ratio(total)],
    ['Objects', number(total.objects)], ['Waiting for gc', bytes(total.reclaimable_bytes)],
  ]));
  byId('savings').replaceChildren(...total ? savings(total) : []);
  byId('history').replaceChildren(...history(status.samples));
  byId('domains').replaceChildren(table(
    ['Domain', 'Written', 'Used', 'Ratio', 'Dedup', 'Deltas', 'Compression'],
    status.domains.map((d) => [d.name, bytes(d.logical_bytes), bytes(d.stored_bytes), ratio(d),
      bytes(d.dedup_saved_bytes), bytes(d.delta_saved_bytes), bytes(d.compression_saved_bytes)]),
    'Not measured yet.'));
  byId('buckets').replaceChildren(table(
    ['Bucket', 'Objects', 'Written'],
    status.buckets.map((b) => [b.name, number(b.objects), bytes(b.logical_bytes)]), 'No buckets.'));
}

function runView(title, run, now) {
  const when = run ? `${duration(now - run.ended_ms)} ago, took ${duration(run.ended_ms - run.started_ms)}` : 'has not run';
  const heading = element('h3', '', `${title} `, element('span', 'quiet', when));
  if (!run)
    return [heading];
  const trouble = run.error || (run.figures.damage_left ? 'The store has damage: run hapax scrub --deep.' : '');
  const pairs = Object.entries(run.figures).map(([name, value]) =>
    [name.replace(/_?bytes_?/, '').replace(/_/g, ' '), name.includes('bytes') ? bytes(value) : number(value)]);
  return [heading, element('div', 'bad', trouble), element('dl', 'figures', ...figures(pairs))];
}

export function showRuns(status) {
  const titles = {gc: 'gc', scrub: 'Scrub', tiering: 'Tiering'};
  byId('runs').replaceChildren(...Object.entries(titles).flatMap(([job, title]) =>
    runView(title, status.runs.find((run) => run.job === job), status.time_ms)));
}

export function showTraffic(status, before) {
  const sum = (of, field) => of.traffic.reduce((total, row) => total + row[field], 0);
  const seconds = Math.max((status.time_ms - before.time_ms) / 1e3, 1e-3);
  const rate = (field) => Math.max(sum(status, field) - sum(before, field), 0) / seconds;
  byId('rates').replaceChildren(...figures([
    ['Requests', `${rate('requests').toFixed(1)}/s`],
    ['In', `${bytes(rate('bytes_in'))}/s`], ['Out', `${bytes(rate('bytes_out'))}/s`],
  ]));
  byId('traffic').replaceChildren(table(
    ['Operation', 'Requests', '4xx', '5xx', 'Mean', 'In', 'Out'],
    [...status.traffic].sort((a, b) => b.requests - a.requests).map((row) => [
      row.operation, number(row.requests), number(row.refused), number(row.failed),
      duration(row.microseconds / row.requests / 1e3), bytes(row.bytes_in), bytes(row.bytes_out)]),
    'No requests yet.'));
}

export function showDedup(stats) {
  const merging = stats.md5_stats;
  const done = (step) => `${step.completed_shards} of ${step.shards}`;
  byId('dedup-state').textContent = stats.scan ? `${stats.type}: ${stats.state}` : 'no scan yet';
  byId('dedup-figures').replaceChildren(...figures(!stats.scan ? [] : [
    ['Scanned', `${number(stats.worker_stats.scanned_objects)} objects`],
    ['Duplicates', bytes(merging.duplicate_bytes)], ['Merged', bytes(merging.deduped_bytes)],
    ['Ratio, possible', `${stats.dedup_ratio_estimate.dedup_ratio.toFixed(2)}×`],
    ['Ratio, reached', `${stats.dedup_ratio_actual.dedup_ratio.toFixed(2)}×`],
    ['Index shards', done(stats.worker_stats)], ['Fingerprint shards', done(merging)],
    ['Time', duration(stats.elapsed_ms)],
  ]));
  const heartbeat = (age) => age === null ? '–' : element('span', age > stats.lease_ms ? 'bad' : '', `${duration(age)} ago`);
  byId('shards').replaceChildren(table(
    ['Shard', 'State', 'Worker', 'Objects', 'Heartbeat', 'Error'],
    stats.shards.map((shard) => [`${shard.step} ${shard.shard}`, shard.state, shard.worker || '–',
      number(shard.objects), heartbeat(shard.heartbeat_age_ms), shard.error || '–']),
    ''));
}
