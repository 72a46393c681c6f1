// Turns the command's argument into the shares to look after.
import { existsSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, sep } from 'node:path';
import { hostOf, isLoopback } from '../config/address.ts';
import { invalid } from '../errors.ts';
import type { WatchSettings } from './config.ts';
import { LocalShare } from './local-share.ts';
import type { Pass } from './pass.ts';
import { type Share, ShareError } from './share.ts';
import { walk } from './walk.ts';
import { Connection, type Login } from './webdav/connection.ts';
import { decodeHref } from './webdav/multistatus.ts';
import { WebdavShare } from './webdav/webdav-share.ts';

type Env = Record<string, string | undefined>;

export interface Target {
  /** What the argument names. */
  top: Share;
  shares(pass: Pass): Promise<Share[]>;
  close(): Promise<void>;
}

export function openTarget(argument: string, settings: WatchSettings, env: Env, signal: AbortSignal): Target {
  if (!/^\w[\w+.-]+:\/\//.test(argument)) return openFolder(argument, settings);
  const login = loginFrom(env);
  const url = checkedUrl(argument, Boolean(login) && !settings['allow-http']);
  const path = decodeHref(url.pathname, url);
  if (!path) throw invalid('USAGE', "the URL's path has a name that no folder can have");
  const connection = new Connection(url, login, signal);
  const top = new WebdavShare(connection, path);
  const shares = async (pass: Pass) => {
    if (!settings.shares) return [top];
    const script = path.indexOf('remote.php');
    if (path[script + 2] === 'files' && path[script + 3] && script >= 0) return receivedShares(pass, top);
    const dav = new WebdavShare(connection, [...(script < 0 ? path : path.slice(0, script)), 'remote.php', 'dav']);
    const user = await dav.userId();
    if (!user)
      throw invalid('BAD_SETUP', 'there is no Nextcloud at that URL', '--shares takes the address of a Nextcloud.');
    return receivedShares(pass, dav.below(['files', user]));
  };
  return { top, shares, close: connection.close };
}

/** Resolves the links in a path whose last parts may not exist yet. */
function realPathOf(path: string): string {
  if (existsSync(path)) return realpathSync(path);
  return dirname(path) === path ? path : join(realPathOf(dirname(path)), basename(path));
}

function openFolder(folder: string, { shares, data }: WatchSettings): Target {
  if (shares) throw invalid('USAGE', '--shares needs the URL of a Nextcloud, not a folder');
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
    throw invalid('BAD_PATH', 'what is to be watched is neither a folder nor a URL that starts with https://');
  }
  const top = new LocalShare(realpathSync(folder));
  const way = relative(top.id, realPathOf(data));
  if (way.split(sep)[0] !== '..' && !isAbsolute(way)) {
    throw invalid(
      'BAD_PATH',
      `the bot's private folder ${data} is inside the watched one`,
      'Name another with --data.',
    );
  }
  return { top, shares: async () => [top], close: async () => {} };
}

function loginFrom({ SANDSEAL_WEBDAV_USER: user, SANDSEAL_WEBDAV_PASSWORD: password }: Env): Login | undefined {
  if (user && password) return { user, password };
  if (user || password) throw invalid('USAGE', 'set both SANDSEAL_WEBDAV_USER and SANDSEAL_WEBDAV_PASSWORD');
  return undefined;
}

/** No message quotes the URL, which may hold a password. */
function checkedUrl(text: string, needsTls: boolean): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol))
    throw invalid('USAGE', 'the URL must be a valid https:// or http:// one');
  if (url.username || url.password) {
    const hint = 'Put them in SANDSEAL_WEBDAV_USER and SANDSEAL_WEBDAV_PASSWORD.';
    throw invalid('USAGE', 'the URL must not hold a user name or password', hint);
  }
  if (url.search || url.hash) {
    throw invalid('USAGE', 'the URL must not have a ? or a #', 'Use the WebDAV address. In a name, write %3F and %23.');
  }
  if (needsTls && url.protocol === 'http:' && !isLoopback(hostOf(url))) {
    throw invalid(
      'USAGE',
      'http:// would send the password in the clear',
      'Use https://, or set allow-http in [watch].',
    );
  }
  return url;
}

/** A share may lie in any folder of the account's own. */
async function receivedShares(pass: Pass, home: WebdavShare): Promise<Share[]> {
  const listing = await home.list([]);
  if (!listing) throw new ShareError('SHARE_FAILED', "the account's folder does not exist");
  if (listing.self.isReceived) return [home];
  const shares: Share[] = [];
  await walk(home, [], listing.entries, {
    folders: pass.bot.memory.folders,
    onError: (path, error) => pass.failToList(home, path, error),
    visit(path, { kind, isReceived }) {
      if (!isReceived) return kind === 'folder' ? 'enter' : 'quiet';
      if (kind === 'folder') shares.push(home.below(path));
      else pass.skip(home, path, 'a single file was shared, and the bot needs a folder');
      return 'busy';
    },
  });
  return shares;
}
