// Each shell runs its own script, and is asked what it would offer.
// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are shell commands.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runOk, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { peer } from '../support/peers.js';

const ASK = {
  bash: 'source "$1"; COMP_WORDS=($2); [[ $2 == *" " ]] && COMP_WORDS+=(""); COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _sandseal; printf "%s\\n" "${COMPREPLY[@]}"',
  // Outside its line editor zsh has no completion system, so the two functions that the script calls only print.
  zsh: 'compdef() {}; _files() {}; _describe() { print -rl -- ${${(P)2}%%:*} }; source $1; words=("${(@s: :)2}"); CURRENT=$#words; _sandseal',
  fish: 'source $argv[2]; complete --do-complete $argv[3] | cut -f1',
};

describe.each(Object.keys(ASK))('%s', (shell) => {
  test.skipIf(!peer(shell))('offers commands, flags and their choices', async () => {
    const cwd = tempDir();
    const script = join(tempDir(), 'completion');
    writeFileSync(script, (await sandsealOk(['completion', shell])).stdout);
    const offers = async (line) => {
      const { stdout } = await runOk(peer(shell), ['-c', ASK[shell], shell, script, `sandseal ${line}`], {
        cwd,
        env: { HOME: cwd },
      });
      return stdout.split('\n').filter(Boolean);
    };
    expect(await offers('')).toEqual(expect.arrayContaining(['build', 'image', 'roster']));
    expect(await offers('--config x.toml image ')).toEqual(expect.arrayContaining(['upgrade', 'remove']));
    expect(await offers('image ')).not.toContain('build');
    expect(await offers('image upgrade --')).toEqual(expect.arrayContaining(['--check', '--roster', '--json']));
    expect(await offers('push --')).toContain('--platform');
    expect(await offers('image upgrade --')).not.toContain('--rollback');
    expect((await offers('build --engine ')).sort()).toEqual(['docker', 'none', 'podman']);
    expect((await offers('completion ')).sort()).toEqual(['bash', 'fish', 'zsh']);
  });
});
