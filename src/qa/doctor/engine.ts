import { tmpdir } from 'node:os';
import { type EngineKind, engineChoice, findEngine } from '../../engine/engine.ts';
import { type Context, envOf } from '../../io/context.ts';
import { withScratchDir } from '../../io/files.ts';
import { findProgram, runProgram } from '../../io/subprocess.ts';
import { failed, ok, skipped, type Verdict } from './finding.ts';

const ABSENT_PROGRAM = '/sandseal-doctor';

const INFO = {
  podman: '{{.Version.Version}}\n{{.Store.GraphRoot}}\n{{.Host.ServiceIsRemote}}',
  docker: '{{.ServerVersion}}\n{{.DockerRootDir}}',
};

const lastLines = (stderr: string) => stderr.trim().split('\n').slice(-3).join(' ');

function cureForSilence(engine: EngineKind, said: string): string {
  if (engine === 'docker') {
    return /permission denied/i.test(said)
      ? 'Join the group docker (`sudo usermod -aG docker $USER`) and log in again, or use podman.'
      : 'Start the daemon (`sudo systemctl start docker`), or correct DOCKER_HOST.';
  }
  if (process.platform !== 'linux')
    return 'Start its virtual machine: `podman machine init`, then `podman machine start`.';
  return 'Correct what it names in containers.conf or storage.conf; after a change of subordinate ids, run `podman system migrate`.';
}

export interface EngineState {
  verdict: Verdict;
  engine?: EngineKind;
  storage?: string;
  /** It answers, and starts its containers on this very machine. */
  isLocal?: boolean;
}

export async function checkEngine(context: Context): Promise<EngineState> {
  if (engineChoice(context) === 'none')
    return { verdict: skipped('none is chosen: images are verified and stored, not run') };
  const engine = await findEngine(context);
  if (!engine || !findProgram(engine, context)) {
    const cure = `Install ${engine ?? 'podman'} (\`sudo apt install ${engine === 'docker' ? 'docker.io' : 'podman'}\`), or pass --engine none to only verify and store images.`;
    return { verdict: failed(engine ? `${engine} is not installed` : 'neither podman nor docker is installed', cure) };
  }
  const { status, stdout, stderr } = await runProgram(engine, ['info', `--format=${INFO[engine]}`], {}, context);
  const [version, storage, isRemote] = stdout.toString().split('\n');
  // Docker's client succeeds without a daemon, and leaves the fields empty.
  if (status !== 0 || !version)
    return {
      engine,
      verdict: failed(`${engine} does not answer: ${lastLines(stderr)}`, cureForSilence(engine, stderr)),
    };
  return { engine, storage, isLocal: isRemote !== 'true', verdict: ok(`${engine} ${version}`) };
}

/**
 * Starts a container on an empty folder, so that no image is needed and nothing is pulled. If the only error is that
 * the program is missing, the runtime works. Returns any other error.
 */
function tryContainer(flags: string[], context: Context): Promise<string | undefined> {
  return withScratchDir(tmpdir(), async (root) => {
    const args = ['run', '--rm', '--network=none', ...flags, '--rootfs', root, ABSENT_PROGRAM];
    const { status, stderr } = await runProgram('podman', args, {}, context);
    return status === 0 || (status === 127 && stderr.includes(ABSENT_PROGRAM))
      ? undefined
      : lastLines(stderr) || `exit ${status}`;
  });
}

function confFile(context: Context): string {
  const own = process.getuid?.() === 0 ? '/etc/containers/containers.conf' : '~/.config/containers/containers.conf';
  return envOf(context).CONTAINERS_CONF || own;
}

/** podman stops at its first failure, so each known one is worked around to see what lies behind it. */
export async function checkRuntime({ engine, isLocal }: EngineState, context: Context): Promise<Verdict[]> {
  if (engine !== 'podman' || !isLocal) return [skipped('only a working podman on this machine is tried')];
  const verdicts: Verdict[] = [];
  let said = await tryContainer([], context);
  if (said && /rlimit/i.test(said)) {
    const cure = `In ${confFile(context)}, under [containers], set default_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]`;
    verdicts.push(failed(`podman's default ulimits are higher than this host allows: ${said}`, cure));
    said = await tryContainer(['--ulimit=nofile=1024:1024', '--ulimit=nproc=1024:1024'], context);
  }
  if (said && /cgroups? in hybrid mode/i.test(said)) {
    const cure = `Install runc, and in ${confFile(context)}, under [engine], set runtime = "runc"`;
    verdicts.push(failed(`crun does not work with this host's hybrid cgroups: ${said}`, cure));
  } else if (said) {
    verdicts.push(
      failed(
        `podman cannot start a container: ${said}`,
        'Find the step that fails with `podman --log-level=debug run`.',
      ),
    );
  }
  return verdicts.length > 0 ? verdicts : [ok('podman starts containers')];
}
