// What Linux must offer: user namespaces for rootless containers, and emulators for other architectures.
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Context } from '../../io/context.ts';
import { findProgram } from '../../io/subprocess.ts';
import { failed, ok, skipped, type Verdict, warning } from './finding.ts';

/** A sandbox runs as 65534 at most, and its ids from 0 up are all subordinate ones. */
const IDS_NEEDED = 65535;
const ELF_MACHINES = { arm64: 'b700', amd64: '3e00' };

/** The machine and the user to check. `root` is the folder that holds /proc and /etc. */
export interface Host {
  root: string;
  uid: number;
  userName: string;
  architecture: string;
}

const read = (host: Host, path: string) =>
  readFile(join(host.root, path), 'utf8').then(
    (text) => text.trim(),
    () => '',
  );

function countIds(table: string, { uid, userName }: Host): number {
  const rows = table.split('\n').map((line) => line.split(':'));
  return rows
    .filter(([owner]) => owner === userName || owner === String(uid))
    .reduce((sum, row) => sum + (Number(row[2]) || 0), 0);
}

export async function checkRootless(host: Host, context: Context): Promise<Verdict[]> {
  if (host.uid === 0) return [skipped('running as root; run it again as the user who will start containers')];
  const verdicts: Verdict[] = [];
  for (const [setting, value] of [
    ['user.max_user_namespaces', 15000],
    ['kernel.unprivileged_userns_clone', 1],
  ] as const) {
    if ((await read(host, `proc/sys/${setting.replace('.', '/')}`)) !== '0') continue;
    verdicts.push(
      failed(
        `user namespaces are off: ${setting} is 0`,
        `Run \`sudo sysctl ${setting}=${value}\`, and keep it in /etc/sysctl.d.`,
      ),
    );
  }
  const missing = ['newuidmap', 'newgidmap'].filter((name) => !findProgram(name, context));
  if (missing.length > 0)
    verdicts.push(failed(`not installed: ${missing.join(', ')}`, 'Install uidmap (on Fedora, shadow-utils).'));
  const isFromDirectory = /^subid:\s*(?!files)\S/m.test(await read(host, 'etc/nsswitch.conf'));
  for (const kind of isFromDirectory ? [] : ['subuid', 'subgid']) {
    const count = countIds(await read(host, `etc/${kind}`), host);
    const cure = `Give it a free range, as with \`sudo usermod --add-${kind}s 100000-165535 ${host.userName}\`, then run \`podman system migrate\`.`;
    if (count < IDS_NEEDED)
      verdicts.push(failed(`/etc/${kind} gives ${host.userName} ${count} ids, and images need ${IDS_NEEDED}`, cure));
  }
  return verdicts.length > 0 ? verdicts : [ok(`${host.userName} has user namespaces and subordinate ids`)];
}

export async function checkBinfmt(host: Host): Promise<Verdict> {
  const foreign = host.architecture === 'arm64' ? 'amd64' : 'arm64';
  const folder = 'proc/sys/fs/binfmt_misc';
  const names = await readdir(join(host.root, folder)).catch(() => []);
  const rules = await Promise.all(names.map((name) => read(host, `${folder}/${name}`)));
  // An ELF header names its machine at byte 18.
  const usable = rules.filter((rule) =>
    new RegExp(`^enabled$[^]*^magic 7f454c46.{28}${ELF_MACHINES[foreign]}`, 'm').test(rule),
  );
  const cure = 'Install qemu-user-static, then run `sudo systemctl restart systemd-binfmt`.';
  const loss = `so linux/${foreign} images that run package scripts cannot be built here`;
  if (usable.length === 0 || (await read(host, `${folder}/status`)) !== 'enabled')
    return warning(`no emulator is registered, ${loss}`, cure);
  if (!usable.some((rule) => /^flags: \w*F/m.test(rule)))
    return warning(`the emulator lacks the F flag that containers need, ${loss}`, cure);
  return ok(`linux/${foreign} programs run through an emulator`);
}
