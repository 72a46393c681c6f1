import { isRecord } from '../io/json.ts';

/** How an image asks to be run. What it leaves out is empty. */
export interface RunConfig {
  user: string;
  entrypoint: string[];
  cmd: string[];
  /** Each as `NAME=VALUE`. */
  env: string[];
  labels: Record<string, string>;
  volumes: string[];
}

const listOf = (value: unknown) => (Array.isArray(value) ? value.map(String) : []);
const entriesOf = (value: unknown) => (isRecord(value) ? Object.entries(value) : []);

/** Takes the `config` member of an image's config. */
export function runConfigOf(config: unknown): RunConfig {
  const { User, Entrypoint, Cmd, Env, Labels, Volumes } = isRecord(config) ? config : {};
  return {
    user: String(User ?? ''),
    entrypoint: listOf(Entrypoint),
    cmd: listOf(Cmd),
    env: listOf(Env),
    labels: Object.fromEntries(entriesOf(Labels).map(([name, value]) => [name, String(value)])),
    volumes: entriesOf(Volumes).map(([path]) => path),
  };
}
