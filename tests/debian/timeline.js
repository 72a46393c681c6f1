// Debian's security archive over time, as a mirror and the snapshot service show it at the moment `now`.
// The service follows its source: a moment in a URL stands for the last import up to then, and is 404 before the first.
// The list of imports has the form in which the service's public clients read it.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { lockImage } from '../../src/build/lock.ts';
import { makeArchiveKey, suiteFiles } from '../support/apt-archive.js';
import { sendJson, serve } from '../support/server.js';
import { freshContext, projectOf } from './project.js';

export const SUITE = 'trixie-security';
const START = Date.parse('2024-01-01T00:00:00Z');

/** All times here are hours since the start of 2024. */
export const dateAt = (hour) => new Date(START + Math.round(hour * 3600) * 1000).toISOString().replace('.000', '');
const stampAt = (hour) => dateAt(hour).replace(/[-:]/g, '');

export async function startTimeline() {
  const key = await makeArchiveKey();
  const timeline = {
    now: Infinity,
    /** The release that the mirror holds. */
    mirror: undefined,
    /** `{ at, release }`, the oldest first. */
    imports: [],
    /** May answer for the service, by returning true. */
    trouble: () => false,
  };

  function answerAsService({ pathname, searchParams }, response) {
    const imports = timeline.imports.filter(({ at }) => at <= timeline.now);
    if (pathname === '/mr/timestamp/') {
      const stamps = imports.map(({ at }) => stampAt(at)).filter((stamp) => stamp > (searchParams.get('after') ?? ''));
      return sendJson(response, 200, { _comment: 'foo', result: { [searchParams.get('archive')]: stamps } });
    }
    const [, stamp, path] = /^\/archive\/debian-security\/(\d{8}T\d{6}Z)\/(.*)/.exec(pathname) ?? [];
    return send(imports.findLast(({ at }) => stampAt(at) <= stamp)?.release, path, response);
  }
  function send(release, path, response) {
    const bytes = release?.files.get(decodeURIComponent(path));
    response.writeHead(bytes ? 200 : 404).end(bytes);
  }
  const mirror = await serve(({ url }, response) =>
    send(timeline.mirror, url.slice('/debian-security/'.length), response),
  );
  const service = await serve((request, response) => {
    if (!timeline.trouble(request, response)) answerAsService(new URL(request.url, 'http://service'), response);
  });

  const options = { mirrors: [`${mirror.url}/debian-security`], keyring: key.keyring };
  return Object.assign(timeline, {
    options,
    requests: service.requests,
    /** A machine with an empty cache. */
    machine: () => freshContext({ SANDSEAL_SNAPSHOT_URL: service.url }),

    /** Signed at `at` and valid for a week, with `app` in the given version. */
    async release(at, version, packages = [{ name: 'app', version: String(version) }]) {
      const files = await suiteFiles(SUITE, packages, { key, date: dateAt(at), validUntil: dateAt(at + 7 * 24) });
      return { at, version: String(version), files };
    },

    /** `forge` may change the lock afterwards. */
    async lock(hour, forge = () => {}) {
      const [dir, context] = [projectOf({ suites: [SUITE] }), timeline.machine()];
      await lockImage({ dir, date: dateAt(hour), recordCommit: false, ...options }, context);
      const lock = JSON.parse(readFileSync(join(dir, 'image.lock')));
      forge(lock);
      writeFileSync(join(dir, 'image.lock'), JSON.stringify(lock));
      return { dir, lock, version: lock.platforms['linux/amd64'].packages[0]?.version, warnings: context.warnings };
    },
  });
}

export const answering = (status, matches = /./) => {
  return ({ url }, response) => matches.test(url) && Boolean(response.writeHead(status).end());
};
