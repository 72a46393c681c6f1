// A loopback GitHub that follows the REST documentation. The API, the web site and the file storage are three origins.
import { sha256Hex } from '../../src/io/digest.ts';
import { sendBytes, sendJson, serve } from '../support/server.js';

export const TOKEN = 'ghp_test0token';

/**
 * `repos['owner/name']` is `{ releases, private, attestations }`, read anew for each request. A release is
 * `{ tag, files: { name: bytes }, tarball, zipball, prerelease, draft }`, newest first. `intercept` may answer first.
 */
export async function startGitHub(repos, { digests = true } = {}) {
  const github = { repos, intercept: undefined };
  const notFound = (response) => sendJson(response, 404, { message: 'Not Found' });
  const redirect = (response, location) => response.writeHead(302, { location }).end();
  const releaseOf = (repo, tag) => repos[repo]?.releases.find((release) => release.tag === tag);
  const stored = (repo, tag, name) => `${github.storage.url}/${[repo, tag, name].map(encodeURIComponent).join('/')}`;

  const describe = (repo, { tag, files = {}, draft = false, prerelease = false }) => ({
    tag_name: tag,
    draft,
    prerelease,
    tarball_url: draft ? null : `${github.api.url}/repos/${repo}/tarball/${tag}`,
    zipball_url: draft ? null : `${github.api.url}/repos/${repo}/zipball/${tag}`,
    assets: Object.entries(files).map(([name, bytes]) => ({
      name,
      state: 'uploaded',
      size: Buffer.byteLength(bytes),
      digest: digests ? `sha256:${sha256Hex(bytes)}` : null,
      url: `${github.api.url}/repos/${repo}/releases/assets/${Buffer.from(`${tag}\n${name}`).toString('hex')}`,
      browser_download_url: `${github.web.url}/${repo}/releases/download/${tag}/${name}`,
    })),
  });

  function sendPage(url, response, items, wrap = (page) => page) {
    const size = Math.min(Number(url.searchParams.get('per_page') ?? 30), 100);
    const page = Number(url.searchParams.get('page') ?? 1);
    const link = (number, rel) => `<${url.origin}${url.pathname}?per_page=${size}&page=${number}>; rel="${rel}"`;
    const links = [page > 1 && link(page - 1, 'prev'), page * size < items.length && link(page + 1, 'next')].filter(
      Boolean,
    );
    sendJson(
      response,
      200,
      wrap(items.slice((page - 1) * size, page * size)),
      links.length > 0 ? { link: links.join(', ') } : {},
    );
  }

  function api(request, response) {
    const url = new URL(request.url, github.api.url);
    const isKnown = request.headers.authorization === `Bearer ${TOKEN}`;
    if (request.headers.authorization && !isKnown) return sendJson(response, 401, { message: 'Bad credentials' });
    const [, name, kind, rest] = /^\/repos\/([^/]+\/[^/]+)\/?(releases\/assets|\w*)\/?(.*)$/.exec(url.pathname) ?? [];
    const repo = repos[name];
    if (!repo || (repo.private && !isKnown)) return notFound(response);
    if (kind === '') return sendJson(response, 200, { full_name: name, private: Boolean(repo.private) });
    if (kind === 'releases') {
      return sendPage(
        url,
        response,
        repo.releases.filter(({ draft }) => isKnown || !draft).map((each) => describe(name, each)),
      );
    }
    if (kind === 'attestations') {
      const listed = repo.attestations?.[rest];
      return listed ? sendPage(url, response, listed, (attestations) => ({ attestations })) : notFound(response);
    }
    if (kind !== 'releases/assets')
      return redirect(response, stored(name, rest, `!${kind}`) + (repo.private ? '?token=brief' : ''));
    if (request.headers.accept !== 'application/octet-stream') return sendJson(response, 200, {});
    return redirect(response, `${stored(name, ...Buffer.from(rest, 'hex').toString().split('\n'))}?token=brief`);
  }

  function web(request, response) {
    const [, repo, tag, name] =
      /^\/(.+?)\/releases\/download\/(.+)\/([^/]+)$/.exec(decodeURIComponent(request.url)) ?? [];
    const release = releaseOf(repo, tag);
    if (!release || release.draft || repos[repo].private) return notFound(response);
    return redirect(response, `${stored(repo, tag, name)}?token=brief`);
  }

  function storage(request, response) {
    const [path, query] = request.url.split('?');
    const [repo, tag, name] = path.slice(1).split('/').map(decodeURIComponent);
    const release = releaseOf(repo, tag);
    const bytes = name.startsWith('!') ? release?.[name.slice(1)] : release?.files[name];
    if (bytes === undefined || (repos[repo].private && !query)) return notFound(response);
    return sendBytes(request, response, Buffer.from(bytes));
  }

  for (const [name, handle] of Object.entries({ api, web, storage })) {
    github[name] = await serve(
      async (request, response) => (await github.intercept?.(name, request, response)) || handle(request, response),
    );
  }
  github.forgetRequests = () => [github.api, github.web, github.storage].flatMap((server) => server.requests.splice(0));
  return github;
}
