// One seeded kill or server fault, then one more run, and then a count of every file.
import { createHash } from 'node:crypto';
import { expect } from 'vitest';
import { randomNumbers } from '../../../../tests/support/random.js';
import { botFor } from './bot.js';
import { resultOf, WARNING } from './converter.js';
import { putAll, visibleFiles } from './folders.js';
import { proxyFor } from './proxy.js';

const GOOD = { 'Candidate 42/resume.docx': 'in Word', 'Candidate 42/resume.odt': 'WARN in Writer' };
const BAD = { 'broken.pdf': 'FAIL CORRUPT_DOCUMENT' };
const half = (bytes) => bytes.subarray(0, bytes.length >> 1);
const answers = (status) => ({ lasts: true, act: () => ({ status }) });

/** `act` gives the answer to a request. One that `lasts` goes on for up to five. `methods` says which it can hit. */
const FAULTS = {
  'kill before a request': { kills: true, act: (_, kill) => kill() },
  'kill after a change': { kills: true, methods: /MOVE|PUT|MKCOL|DELETE/, act: (ask, kill) => ask().then(kill) },
  'kill after a move': { kills: true, methods: /MOVE/, act: (ask, kill) => ask().then(kill) },
  'kill in an upload': { kills: true, methods: /PUT/, act: (ask, kill, body) => ask(half(body)).then(kill) },
  'lost answer': { methods: /MOVE|PUT|MKCOL|DELETE/, act: (ask) => ask().then(() => undefined) },
  'done, and then 504': { methods: /MOVE/, act: (ask) => ask().then(() => ({ status: 504 })) },
  'half an upload stored': { methods: /PUT/, act: (ask, _, body) => ask(half(body)) },
  'half a download': { methods: /GET/, act: (ask) => ask().then((got) => ({ ...got, body: half(got.body) })) },
  'half a listing': { methods: /PROPFIND/, act: (ask) => ask().then((got) => ({ ...got, body: half(got.body) })) },
  'dropped connections': { lasts: true, act: () => undefined },
  404: answers(404),
  423: answers(423),
  500: answers(500),
  503: answers(503),
  507: { ...answers(507), methods: /PUT|MKCOL/ },
};

/** What an undisturbed run does on each kind of place, so that a fault is always aimed at something that happens. */
const rehearsals = new WeakMap();

async function rehearse(place) {
  const folder = await place.newFolder();
  await putAll(folder, { ...GOOD, ...BAD });
  const proxy = await proxyFor(folder.target);
  await botFor(proxy.target).run();
  proxy.close();
  return proxy.requests.map(({ method }) => method);
}

async function localChanges(place) {
  if (!rehearsals.has(place)) {
    const folder = await place.newFolder();
    await putAll(folder, { ...GOOD, ...BAD });
    const { stderr } = await botFor(folder.target).spawn(['--once'], { KILL_AT_CHANGE: 'never' }).result;
    rehearsals.set(place, Number(/(\d+) changes/.exec(stderr)[1]));
  }
  return rehearsals.get(place);
}

/** Fails unless the fault really struck. */
async function disturbServer(place, proxy, bot, random, name) {
  if (!rehearsals.has(place)) rehearsals.set(place, await rehearse(place));
  const { act, kills, lasts, methods = /./ } = FAULTS[name];
  // The last few requests vary with a server's ETags.
  const choices = rehearsals.get(place).filter((method) => methods.test(method)).length;
  const first = Math.floor(random(methods.test('PROPFIND') ? choices - 3 : choices));
  const last = first + (lasts ? Math.floor(random(5)) : 0);
  let [count, running] = [0, undefined];
  const kill = async () => void (running.child.kill('SIGKILL') && (await running.result));
  proxy.intercept = (request, forward) => {
    const index = methods.test(request.method) ? count++ : -1;
    return index >= first && index <= last ? act(forward, kill, request.body) : forward();
  };
  if (kills) {
    running = bot.spawn(['--once']);
    expect((await running.result).signal).toBe('SIGKILL');
  } else await bot.run();
  await proxy.drained();
  proxy.intercept = undefined;
  expect(count).toBeGreaterThan(first);
}

async function kill(bot, env) {
  expect((await bot.spawn(['--once'], env).result).signal).toBe('SIGKILL');
}

function expectOnlyWholeResults(files) {
  const results = Object.entries(files).filter(([path]) => path.startsWith('safe/'));
  for (const [path, text] of results) {
    if (path.endsWith('.txt')) expect(text).toContain(`${WARNING}\n`);
    else expect(Object.values(GOOD).map(resultOf)).toContain(text);
  }
  return results;
}

function expectAllFiled(folder) {
  const files = visibleFiles(folder);
  const results = expectOnlyWholeResults(files);
  const [pdfs, notes] = ['.pdf', '.txt'].map((ending) => results.filter(([path]) => path.endsWith(ending)));
  expect(pdfs.map(([, text]) => text).sort()).toEqual(Object.values(GOOD).map(resultOf).sort());
  expect(notes.map(([path]) => files[path.slice(0, -'.txt'.length)])).toEqual([resultOf('WARN in Writer')]);
  expect(files).toEqual({
    ...Object.fromEntries(results),
    ...Object.fromEntries(Object.entries(GOOD).map(([path, text]) => [`dangerzone/processed/${path}`, text])),
    'dangerzone/rejected/broken.pdf': BAD['broken.pdf'],
    'dangerzone/rejected/broken.pdf.txt': expect.stringContaining('CORRUPT_DOCUMENT'),
  });
  expect(folder.namesIn('dangerzone/processing')).toEqual([]);
}

const SERVER_FAULTS = [...Object.keys(FAULTS), 'kill in a conversion'];

/** Returns the name of the fault. Seeds in a row go through all the faults. */
export async function runTrial(place, seed) {
  // The generator's first numbers are much alike for seeds that are close.
  const random = randomNumbers(createHash('sha256').update(String(seed)).digest().readUInt32BE());
  const folder = await place.newFolder();
  await putAll(folder, { ...GOOD, ...BAD });
  const proxy = folder.target.startsWith('http') ? await proxyFor(folder.target) : undefined;
  const bot = botFor((proxy ?? folder).target);
  const name = proxy ? SERVER_FAULTS[seed % SERVER_FAULTS.length] : 'kill before a change';
  try {
    if (!proxy) await kill(bot, { KILL_AT_CHANGE: 1 + Math.floor(random(await localChanges(place))) });
    else if (name in FAULTS) await disturbServer(place, proxy, bot, random, name);
    else await kill(bot, { KILL_AT_TEXT: Object.values({ ...GOOD, ...BAD })[Math.floor(random(3))] });
    expectOnlyWholeResults(folder.files());
    const { code, log } = await bot.run();
    expect(code, `${name}\n${log}`).toBe(0);
    expectAllFiled(folder);
    return name;
  } finally {
    proxy?.close();
  }
}
