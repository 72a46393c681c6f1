import * as v from 'valibot';
import { loginFiles } from '../../engine/login-files.ts';
import { type Context, debug, warn } from '../../io/context.ts';
import { hasCode, invalid, messageOf } from '../../io/errors.ts';
import { readTextFile } from '../../io/files.ts';
import { pastedInSyntax } from '../../io/pasted-in-code.ts';
import { runProgramOrBatchFile } from '../../io/subprocess.ts';
import { DOCKER_HUB, type RegistryReference } from '../reference.ts';

const MAX_AUTH_FILE_BYTES = 1024 * 1024;
const DOCKER_HUB_KEY = 'https://index.docker.io/v1/';

export type Credentials = { username: string; password: string } | { identityToken: string };

const text = v.optional(v.string());
const Login = v.object({ auth: text, username: text, password: text, identitytoken: text });
const AuthFile = v.object({
  auths: v.nullish(v.record(v.string(), Login), {}),
  credHelpers: v.nullish(v.record(v.string(), v.string()), {}),
  credsStore: text,
});
const HelperAnswer = v.object({ Username: v.string(), Secret: v.string() });

// Parser messages quote their input, which here is secret.
function parseQuietly<Schema extends v.GenericSchema>(
  schema: Schema,
  json: string,
  source: string,
): v.InferOutput<Schema> {
  try {
    return v.parse(schema, JSON.parse(json));
  } catch {
    throw (
      pastedInSyntax(json, 'json', { code: 'BAD_CREDENTIALS', source }) ??
      invalid('BAD_CREDENTIALS', `${source} is not in the form that docker and podman use`)
    );
  }
}

function scopeOf(key: string): string {
  // Docker once wrote whole URLs, whose path means nothing. podman writes HOST/NAMESPACE, where it does.
  const scope = /^https?:\/\/([^/]+)/.exec(key)?.[1] ?? key;
  return scope.replace(/^(index|registry-1)\.docker\.io/, DOCKER_HUB);
}

function mostSpecific<T>(entries: Record<string, T>, { host, repository }: RegistryReference): T | undefined {
  const matching = Object.keys(entries).filter((key) => `${host}/${repository}/`.startsWith(`${scopeOf(key)}/`));
  const [key] = matching.sort((a, b) => scopeOf(b).length - scopeOf(a).length);
  return key === undefined ? undefined : entries[key];
}

function fromLogin({ auth, username, password, identitytoken }: v.InferOutput<typeof Login>): Credentials | undefined {
  if (identitytoken) return { identityToken: identitytoken };
  if (username && password) return { username, password };
  const [name, ...rest] = Buffer.from(auth ?? '', 'base64')
    .toString()
    .split(':');
  return name && rest.length > 0 ? { username: name, password: rest.join(':') } : undefined;
}

async function fromHelper(helper: string, host: string, context: Context): Promise<Credentials | undefined> {
  if (!/^[\w.-]+$/.test(helper)) throw invalid('BAD_CREDENTIALS', `"${helper}" is not the name of a credential helper`);
  const program = `docker-credential-${helper}`;
  const input = [Buffer.from(host === DOCKER_HUB ? DOCKER_HUB_KEY : host)];
  const { status, stdout } = await runProgramOrBatchFile(program, 'get', { input }, context);
  if (status !== 0) return undefined;
  const { Username, Secret } = parseQuietly(HelperAnswer, stdout.toString(), `the answer of ${program}`);
  if (!Secret) return undefined;
  return Username === '<token>' ? { identityToken: Secret } : { username: Username, password: Secret };
}

async function fromFile(
  path: string,
  reference: RegistryReference,
  context: Context,
): Promise<Credentials | undefined> {
  const file = parseQuietly(AuthFile, await readTextFile(path, MAX_AUTH_FILE_BYTES), path);
  const helper = mostSpecific(file.credHelpers, reference);
  if (helper) return fromHelper(helper, reference.host, context);
  const stored = fromLogin(mostSpecific(file.auths, reference) ?? {});
  return stored ?? (file.credsStore ? fromHelper(file.credsStore, reference.host, context) : undefined);
}

/** What `podman login` or `docker login` stored. A broken file or helper is a warning: public images need neither. */
export async function findCredentials(
  reference: RegistryReference,
  context: Context,
): Promise<Credentials | undefined> {
  for (const path of loginFiles(context)) {
    try {
      const credentials = await fromFile(path, reference, context);
      if (!credentials) continue;
      debug(context, `using the login for ${reference.host} from ${path}`);
      return credentials;
    } catch (error) {
      context.signal?.throwIfAborted();
      if (!hasCode(error, 'FILE_NOT_FOUND', 'UNREADABLE'))
        warn(context, `ignoring a stored login: ${messageOf(error)}`);
    }
  }
  return undefined;
}
