import { expect, test } from 'vitest';
import { failure, project, TOOL } from './project.js';

const release = (tag, more) => ({ tag, files: { tool: tag }, ...more });
/** From v1.0.(count - 1) down to v1.0.0. */
const history = (count) => Array.from({ length: count }, (_each, index) => release(`v1.0.${count - 1 - index}`));

async function locked(version, releases, server, more) {
  const made = await project({ tool: { ...TOOL, version, ...more } }, releases, server);
  await made.lock();
  return { ...made, tag: made.readLock().sandseal.assets.tool.tag };
}

test('where GitHub ends its list, what came is used, with a warning', async () => {
  const releases = history(1200);
  releases[999] = release('v2.0.0');
  const { tag, warnings } = await locked('*', releases);
  expect(tag).toBe('v2.0.0');
  expect(warnings).toEqual([expect.stringContaining('only the newest 1000 releases')]);
  const hint = expect.stringContaining('give its whole tag');
  await expect(locked('<1.0.5', releases)).rejects.toMatchObject({ code: 'NO_SUCH_RELEASE', hint });
});

test.each([
  ['v1.0.3', 'v1.0.3'],
  ['==1.0.3', 'v1.0.3'],
  ['==0.1.0+fips1', 'v0.1.0+fips1'],
  ['tools/cli/v0.2.0', 'tools/cli/v0.2.0'],
  ['0.2.0', 'tools/cli/v0.2.0', { tag_prefix: 'tools/cli/' }],
])('the pin %s is asked for directly, however old it is', async (version, wanted, more = {}) => {
  const releases = [...history(1200), release('v0.1.0+fips1'), release('tools/cli/v0.2.0')];
  const made = await locked(version, releases, {}, more);
  expect(made.tag).toBe(wanted);
  expect(made.github.api.requests.filter(({ url }) => !url.includes('/releases/tags/'))).toEqual([]);
  made.emptyCache();
  await made.sync();
  expect(made.tree()).toEqual({ 'bin/tool': wanted });
});

test('pages that are too heavy are asked for in smaller ones, and no release is missed', async () => {
  for (const heaviestPage of [20, 5]) {
    const releases = history(130).toSpliced(100, 0, release('v2.0.0'));
    const made = await project({ tool: TOOL }, releases);
    made.github.intercept = (_server, { url }) => {
      if (url.includes('page=2')) made.github.heaviestPage = heaviestPage;
    };
    expect((await made.lock()).assets[0].version).toBe('2.0.0');
    expect(made.github.api.requests.filter(({ url }) => url.includes('per_page=100'))).toHaveLength(2);
  }
});

test('a list that fails at every size, or at its first page, is no answer', async () => {
  const made = await project({ tool: TOOL }, history(9), { heaviestPage: 0, env: { SANDSEAL_RETRIES: '0' } });
  await expect(made.lock()).rejects.toMatchObject(failure('unavailable', 'HTTP_STATUS', /504/));
  made.github.intercept = (_server, _request, response) => response.writeHead(422).end();
  await expect(made.lock()).rejects.toMatchObject(failure('unavailable', 'HTTP_STATUS', /422/));
});

test('the date of publication, not the place in the list, says which came later', async () => {
  const releases = [release('3.5'), release('3.5a', { published: '2024-01-01T00:00:00Z' })];
  expect((await locked('*', releases)).tag).toBe('3.5a');
});

test.each([
  ['curl-8_9_1', 'curl-8.9.1.txt', '8.9.1'],
  ['curl-8_9_1', 'curl-8_9_1.txt', '8_9_1'],
  ['release-74-2', 'curl-74_2.txt', '74_2'],
])('for the tag %s, {version} finds %s', async (tag, file, version) => {
  const made = await locked('*', [{ tag, files: { [file]: 'x' } }], {}, { platform: { all: 'curl-{version}.txt' } });
  expect(made.readLock().assets.tool.all.version).toBe(version);
});
