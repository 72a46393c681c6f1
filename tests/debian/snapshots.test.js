// A lock made from a mirror, and met again later through the snapshot service.
import { beforeEach, describe, expect, test } from 'vitest';
import { buildImage } from '../../src/build/build.ts';
import { fetchPackages } from '../../src/debian/fetch.ts';
import { debianSuites } from '../../src/debian/suites.ts';
import { reproduceImage } from '../../src/release/reproduce.ts';
import { PROJECT } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { projectOf } from './project.js';
import { answering, dateAt, SUITE, startTimeline } from './timeline.js';

const debian = await startTimeline();
const [one, two, three, latest] = await Promise.all(
  [6, 10, 14, 2000].map((hour, index) => debian.release(hour, index + 1)),
);
const imported = (...pairs) => pairs.map(([at, release]) => ({ at, release }));
const PROMPT = imported([6.2, one], [10.2, two], [14.2, three]);

beforeEach(() => {
  Object.assign(debian, { now: Infinity, mirror: two, imports: [], trouble: () => false });
});

async function nightly(hour, forge) {
  const locked = await debian.lock(hour, forge);
  const reference = `oci:${tempDir()}/out`;
  await buildImage({ dir: locked.dir, output: reference, mirrors: debian.options.mirrors }, debian.machine());
  return { ...locked, reference };
}

const weeksPass = (imports) => Object.assign(debian, { now: Infinity, mirror: latest, imports });
const reproduce = ({ reference }, context = debian.machine()) =>
  reproduceImage({ reference, source: projectOf({ suites: [SUITE] }), ...debian.options }, context);

const webPage = (matches) => (request, response) =>
  matches.test(request.url) && Boolean(response.end('<!DOCTYPE html><title>Slow down</title>'));

describe('lock', () => {
  test("takes the service's state over a mirror that is behind, and keeps the date", async () => {
    debian.imports = PROMPT;
    const { version, lock, warnings } = await debian.lock(60);
    expect([version, lock.date]).toEqual(['3', dateAt(60)]);
    expect(warnings).toEqual([expect.stringMatching(/mirror of trixie-security is behind.*snapshot service/)]);
  });

  test('takes a mirror that is ahead of the service, in silence', async () => {
    debian.imports = imported([6.2, one]);
    expect(await debian.lock(12)).toMatchObject({ version: '2', warnings: [] });
  });

  test('does without a mirror whose release has expired', async () => {
    debian.imports = imported([2000.2, latest], [2002, latest]);
    expect(await debian.lock(2001)).toMatchObject({ version: '4', warnings: [expect.stringContaining('expired')] });
  });

  test.each([
    ['is down', answering(503)],
    ['throttles', (_request, response) => response.writeHead(429, { 'retry-after': '100' }).end()],
    ['sends a web page', webPage(/./)],
    ['sends a list of another form', ({ url }, response) => url.startsWith('/mr') && response.end('{"result":[1]}')],
    ['never answers', () => true],
  ])('warns once, and does not wait long, when the service %s', { timeout: 30_000 }, async (_name, trouble) => {
    debian.trouble = trouble;
    expect(await debian.lock(12)).toMatchObject({ version: '2', warnings: [expect.stringContaining('Cannot ask')] });
  });

  test('warns when the mirror has moved past the date and the service has not reached it', async () => {
    Object.assign(debian, { mirror: three, imports: imported([6.2, one]) });
    expect((await debian.lock(12)).warnings).toEqual([expect.stringContaining('no import after')]);
  });

  test('needs few requests among many imports', async () => {
    const hourly = Array.from({ length: 160 }, (_, index) => [11 + index, index < 50 ? one : index < 90 ? two : three]);
    weeksPass(imported([6.2, one], ...hourly));
    const before = debian.requests.length;
    expect((await debian.lock(10.5)).version).toBe('2');
    expect(debian.requests.length - before).toBeLessThan(15);
  });

  test.each([
    ['lacks the suite', undefined],
    ['ran on into a later release', three],
  ])('looks past an import that %s', async (_name, odd) => {
    weeksPass(imported([10.2, two], [11, odd], [14.2, three]));
    expect((await debian.lock(12)).version).toBe('2');
  });

  test("asks Debian's own service only about Debian's own archive", async () => {
    const asks = async (keyring) =>
      Boolean(
        (await debianSuites({ suites: [SUITE] }, { ...debian.options, date: dateAt(0), keyring }, { env: {} }))[0]
          .snapshots,
      );
    const keyrings = [undefined, `${PROJECT}data/debian/debian-security.asc`, debian.options.keyring];
    expect(await Promise.all(keyrings.map(asks))).toEqual([true, true, false]);
  });
});

describe('an honest nightly', () => {
  test.each([
    ['at once', PROMPT],
    ['after its date', imported([6.2, one], [12, two], [14.2, three])],
    ['days after its date', imported([6.2, one], [11, one], [20, one], [70, two], [75, three])],
    ['with nothing before it', imported([12, two], [14.2, three])],
  ])('reproduces without a warning when its release was imported %s', async (_name, imports) => {
    const image = await nightly(10.5);
    weeksPass(imports);
    const context = debian.machine();
    expect([(await reproduce(image, context)).reproduced, context.warnings]).toEqual([true, []]);
  });

  test('gets its packages from the import of its release, though the mirror had lagged for days', async () => {
    const { lock } = await debian.lock(100);
    weeksPass(PROMPT);
    const fetch = (request) =>
      fetchPackages(lock.platforms['linux/amd64'].packages, { ...debian.options, ...request }, debian.machine());
    await expect(fetch({ date: lock.date })).rejects.toMatchObject({ exitCode: 3 });
    expect(await fetch({ date: lock.date, suites: lock.suites })).toHaveLength(1);
  });

  test.each([
    ['the list is down', answering(503, /^\/mr/)],
    ['the late import is throttled', answering(429, /T120000Z/)],
    ['the index is down', answering(503, /binary-/)],
    ['the release is a web page', webPage(/InRelease/)],
    ['the index is a web page', webPage(/binary-/)],
    ['the package is a web page', webPage(/pool/)],
  ])('is not accused when %s', async (_name, trouble) => {
    const image = await nightly(10.5);
    weeksPass(imported([6.2, one], [12, two], [14.2, three]));
    debian.trouble = trouble;
    await expect(reproduce(image)).rejects.toMatchObject({ exitCode: 3 });
  });

  test('is not accused when the service never imported its release', async () => {
    const image = await nightly(12);
    weeksPass(imported([6.2, one], [14.2, three]));
    const hint = expect.stringContaining(`${SUITE} of ${dateAt(10)}, which neither`);
    await expect(reproduce(image)).rejects.toMatchObject({ code: 'UNCONFIRMED_LOCK', exitCode: 3, hint });
  });

  test('is not accused when the service has a gap of weeks', async () => {
    debian.mirror = latest;
    const image = await nightly(2001);
    Object.assign(debian, { mirror: await debian.release(3000, 5), imports: PROMPT });
    await expect(reproduce(image)).rejects.toMatchObject({
      exitCode: 3,
      message: expect.stringContaining('has a gap'),
    });
  });

  test('is neither accused nor believed when a release had been signed, but had reached nobody', async () => {
    debian.mirror = one;
    const image = await nightly(10.1);
    weeksPass(PROMPT);
    const hint = expect.stringContaining('imported only after');
    await expect(reproduce(image)).rejects.toMatchObject({ code: 'UNCONFIRMED_LOCK', exitCode: 3, hint });
  });
});

describe('a false lock is refused', () => {
  const refusal = (text) => ({ code: 'FALSE_LOCK', exitCode: 1, message: expect.stringContaining(text) });

  test.each([
    ['its true release', 6],
    ['the right release', 10],
    ['a release that nobody has', 11],
    ['a release after its date', 14],
  ])('that is older than its date gives, and names %s', async (_name, hour) => {
    debian.mirror = one;
    const image = await nightly(12, (lock) => Object.assign(lock.suites[0], { date: dateAt(hour) }));
    weeksPass(PROMPT);
    await expect(reproduce(image)).rejects.toMatchObject(refusal('app 1 is older than 2'));
  });

  test('that passed over a release for more than a day, though the service did too', async () => {
    debian.mirror = one;
    const image = await nightly(40);
    weeksPass(imported([6.2, one], [41, two]));
    await expect(reproduce(image)).rejects.toMatchObject(refusal('app 1 is older than 2'));
  });

  test('that hides another package behind a release that had not spread yet', async () => {
    debian.mirror = await debian.release(6, 1, [{ name: 'app', version: '1', files: { backdoor: '' } }]);
    const image = await nightly(10.1);
    weeksPass(PROMPT);
    await expect(reproduce(image)).rejects.toMatchObject(refusal('app 1 has a checksum that no signed index'));
  });
});
