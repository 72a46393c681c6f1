// The account files are edited directly, since an image need not have useradd and may not be run at all.
import { invalid } from '../../io/errors.ts';
import { type ByteString, toByteString } from '../../io/tar/entry.ts';
import { FIXED_TIME } from '../format.ts';
import type { ImageSpec } from '../spec.ts';
import { type FileNode, type FileTree, fileNode, readText, rewritten } from './tree.ts';

export const ACCOUNT_FILES = ['etc/passwd', 'etc/group', 'etc/shadow', 'etc/gshadow'] as const;
export const FIXED_DAY = String(Math.floor(FIXED_TIME / 86_400));

type AccountFile = (typeof ACCOUNT_FILES)[number];
type User = ImageSpec['user'][number];

const badAccount = (problem: string, hint: string) => invalid('BAD_ACCOUNT', `image.toml: ${problem}`, { hint });

export const homeOf = (user: User) => user.home ?? `/home/${user.name}`;

export class Accounts {
  readonly #rows = new Map<AccountFile, ByteString[][]>();

  static async read(tree: FileTree): Promise<Accounts> {
    const accounts = new Accounts();
    for (const path of ACCOUNT_FILES) {
      const lines = (await readText(tree, path))?.split('\n').filter(Boolean);
      if (lines)
        accounts.#rows.set(
          path,
          lines.map((line) => line.split(':')),
        );
    }
    return accounts;
  }

  add(user: User): void {
    const [name, uid, gid] = [user.name, String(user.uid), String(user.gid ?? user.uid)];
    const taken = this.#rows.get('etc/passwd')?.find((row) => row[0] === name || row[2] === uid);
    if (taken) {
      throw badAccount(
        `the user ${name} (${uid}) clashes with ${taken[0]} (${taken[2]})`,
        'Choose another name or uid.',
      );
    }
    const [home, shell] = [toByteString(homeOf(user)), toByteString(user.shell ?? '/usr/sbin/nologin')];
    this.#rows.get('etc/passwd')?.push([name, this.#rows.has('etc/shadow') ? 'x' : '*', uid, gid, '', home, shell]);
    this.#rows.get('etc/shadow')?.push([name, '!', FIXED_DAY, '', '', '', '', '', '']);

    const groups = this.#rows.get('etc/group');
    if (groups?.some((row) => row[2] === gid)) return;
    const namesake = groups?.find((row) => row[0] === name);
    if (namesake) throw badAccount(`the group ${name} exists, as ${namesake[2]}`, `Set gid = ${namesake[2]}.`);
    groups?.push([name, this.#rows.has('etc/gshadow') ? 'x' : '*', gid, '']);
    this.#rows.get('etc/gshadow')?.push([name, '!', '', '']);
  }

  /** `USER` or `USER:GROUP`, by name or number. Without a group: the user's own, else the same number. */
  ownerOf(owner = '0:0'): { uid: number; gid: number } {
    const [user = '', group] = owner.split(':');
    const uid = this.#idOf('etc/passwd', user);
    const ownGroup = this.#rows.get('etc/passwd')?.find((row) => row[2] === String(uid))?.[3];
    return { uid, gid: group === undefined ? Number(ownGroup ?? uid) : this.#idOf('etc/group', group) };
  }

  *files(tree: FileTree): Generator<[ByteString, FileNode]> {
    for (const [path, rows] of this.#rows) {
      const text = rows.map((row) => `${row.join(':')}\n`).join('');
      yield [path, rewritten(tree.get(path) ?? fileNode(''), Buffer.from(text, 'latin1'))];
    }
  }

  #idOf(file: AccountFile, name: string): number {
    const id = /^\d{1,9}$/.test(name) ? name : this.#rows.get(file)?.find((row) => row[0] === name)?.[2];
    if (id === undefined) throw badAccount(`/${file} has no "${name}"`, 'Add a [[user]] table, or give a number.');
    return Number(id);
  }
}
