import { userInfo } from 'node:os';
import { type Context, envOf } from '../../io/context.ts';
import { toSandsealError } from '../../io/errors.ts';
import { hostPlatform } from '../../oci/platform.ts';
import { checkEngine, checkRuntime, type EngineState } from './engine.ts';
import { type Finding, failed, skipped, type Verdict } from './finding.ts';
import { checkBinfmt, checkRootless, type Host } from './kernel.ts';
import { checkDisk, checkGitHubToken, checkProxy, checkToken, checkTrustedRoot } from './settings.ts';

const CHECK_TIMEOUT_MS = 60_000;

export interface DoctorResult {
  /** Whether no check failed. Warnings do not count. */
  healthy: boolean;
  findings: Finding[];
}

type Check = (context: Context) => Verdict | Verdict[] | Promise<Verdict | Verdict[]>;

function thisHost(context: Context): Host {
  const host = { root: '/', uid: process.getuid?.() ?? 0, architecture: hostPlatform().architecture };
  try {
    return { ...host, userName: userInfo().username };
  } catch {
    return { ...host, userName: envOf(context).USER ?? String(host.uid) };
  }
}

/** A check that breaks or hangs is a finding too, and the others still run. */
async function examine(name: string, check: Check, context: Context): Promise<Finding[]> {
  const timeout = AbortSignal.timeout(CHECK_TIMEOUT_MS);
  const verdicts = async () =>
    check({ ...context, signal: AbortSignal.any([timeout, ...(context.signal ? [context.signal] : [])]) });
  const explain = (thrown: unknown) => {
    context.signal?.throwIfAborted();
    if (timeout.aborted)
      return failed(
        `no answer within ${CHECK_TIMEOUT_MS / 1000} s`,
        'Run it again with -v to see which program hangs.',
      );
    const { message, hint = 'Correct or remove what it names.' } = toSandsealError(thrown);
    return failed(message, hint);
  };
  return [await verdicts().catch(explain)].flat().map((verdict) => ({ check: name, ...verdict }));
}

/** Checks this machine. It connects to nothing but the engine and the proxy that the user has set. */
export async function checkHost(_options: Record<string, never> = {}, context: Context = {}): Promise<DoctorResult> {
  const host = thisHost(context);
  const isLinux = process.platform === 'linux';
  let state: EngineState = { verdict: skipped('not known') };
  const checks: Record<string, Check> = {
    engine: async (limited) => {
      state = await checkEngine(limited);
      return state.verdict;
    },
    runtime: (limited) => checkRuntime(state, limited),
    rootless: (limited) =>
      isLinux && state.engine === 'podman' ? checkRootless(host, limited) : skipped('only podman on Linux needs it'),
    binfmt: () => (isLinux ? checkBinfmt(host) : skipped("emulators live in the engine's virtual machine")),
    token: checkToken,
    github: checkGitHubToken,
    proxy: checkProxy,
    disk: (limited) => checkDisk(isLinux && state.isLocal ? state.storage : undefined, limited),
    'trusted root': checkTrustedRoot,
  };
  const findings: Finding[] = [];
  for (const [name, check] of Object.entries(checks)) findings.push(...(await examine(name, check, context)));
  return { healthy: findings.every(({ status }) => status !== 'failed'), findings };
}
