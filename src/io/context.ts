import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

export type ProgressEvent =
  | { type: 'step' | 'warning' | 'debug'; message: string }
  /** Bytes moved so far. Transfers with different labels may run at once; one ends with `done === total`. */
  | { type: 'transfer'; label: string; done: number; total: number };

export type EngineChoice = 'podman' | 'docker' | 'none';

/** A call's settings and callbacks. It is the last argument of every library function, and every field is optional. */
export interface Context {
  /** Installed state. Default: `SANDSEAL_HOME`, else the user's data folder. */
  home?: string;
  /** Downloads and build results, safe to delete. Default: `SANDSEAL_CACHE`, else the user's cache folder. */
  cache?: string;
  /** Default: `SANDSEAL_ENGINE`, else whichever is installed. */
  engine?: EngineChoice;
  /** Fail rather than open a connection. */
  offline?: boolean;
  /** Speak plain HTTP to registries that are not on loopback. */
  plainHttp?: boolean;
  /** A PEM file of certificate authorities to trust beside the usual ones. */
  caFile?: string;
  /** Default: `process.env`. */
  env?: Record<string, string | undefined>;
  signal?: AbortSignal;
  onProgress?: (event: ProgressEvent) => void;
  /** Asks a yes-or-no question. Absent when nobody can answer. */
  confirm?: (question: string) => Promise<boolean>;
  /** Asks for a password or PIN without showing it. Absent when nobody can answer. */
  askSecret?: (prompt: string) => Promise<string>;
}

export function envOf(context: Context): Record<string, string | undefined> {
  return context.env ?? process.env;
}

const USER_FOLDERS = {
  data: { xdg: 'XDG_DATA_HOME', unix: '.local/share', mac: 'Library/Application Support' },
  cache: { xdg: 'XDG_CACHE_HOME', unix: '.cache', mac: 'Library/Caches' },
  config: { xdg: 'XDG_CONFIG_HOME', unix: '.config', mac: 'Library/Application Support' },
};

export const userHome = (context: Context) => envOf(context).HOME || homedir();

/** Reads a leading `~/` as the home folder. A file whose name is `~` can be named `./~`. */
export function expandHome(path: string, context: Context = {}): string {
  return /^~([/\\]|$)/.test(path) ? userHome(context) + path.slice(1) : path;
}

export function userFolder(kind: keyof typeof USER_FOLDERS, context: Context): string {
  const [env, home, { xdg, unix, mac }] = [envOf(context), userHome(context), USER_FOLDERS[kind]];
  if (env[xdg]) return join(env[xdg], 'sandseal');
  if (process.platform !== 'win32') return join(home, process.platform === 'darwin' ? mac : unix, 'sandseal');
  return kind === 'config' ? join(env.APPDATA || home, 'sandseal') : join(env.LOCALAPPDATA || home, 'sandseal', kind);
}

export function homeDir(context: Context): string {
  const chosen = context.home || envOf(context).SANDSEAL_HOME;
  return resolve(chosen ? expandHome(chosen, context) : userFolder('data', context));
}

export function cacheDir(context: Context): string {
  const chosen = context.cache || envOf(context).SANDSEAL_CACHE;
  return resolve(chosen ? expandHome(chosen, context) : userFolder('cache', context));
}

const reporter = (type: 'step' | 'warning' | 'debug') => (context: Context, message: string) =>
  context.onProgress?.({ type, message });

export const step = reporter('step');
export const warn = reporter('warning');
export const debug = reporter('debug');
