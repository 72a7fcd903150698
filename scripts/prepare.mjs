// npm runs this in a clone, and also when it copies an installed package, which is built already and has no sources.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';

const root = new URL('..', import.meta.url);
const NOT_BUILT = 'earlyfire: this clone is not built. Run "npm ci" in it, and try again.';

/** `npx earlyfire` in a fresh clone gets here with nothing installed. */
function install() {
  // The outer npm's settings describe npx's cache, and not this folder.
  const outer = /^npm_(package|lifecycle|config_(local_prefix|prefix|global_prefix|call|package|yes))/i;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !outer.test(name)));
  const command = 'npm ci --ignore-scripts --include=dev --no-audit --no-fund';
  const { status } = spawnSync(command, { cwd: root, env, shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) throw new Error(`"${command}" failed.`);
}

/** npx hides what a failing script says, and never tries again. So it gets a command that says it, until a build. */
function leaveNotice(error) {
  const notice = JSON.stringify(`${NOT_BUILT}\n${error.message}`);
  mkdirSync(new URL('dist/src/cli', root), { recursive: true });
  const code = `#!/usr/bin/env node\nconsole.error(${notice});\nprocess.exitCode = 2;\n`;
  writeFileSync(new URL('dist/src/cli/main.js', root), code, { mode: 0o755 });
}

if (existsSync(new URL('scripts/build.ts', root))) {
  try {
    if (!existsSync(new URL('node_modules', root))) install();
    // In a process of its own, since this one has already looked for packages that were not there.
    const { status } = spawnSync(process.execPath, ['--import', 'tsx', 'scripts/build.ts'], {
      cwd: root,
      stdio: ['ignore', 2, 2],
    });
    if (status !== 0) throw new Error('The build failed.');
  } catch (error) {
    if (process.env.npm_command !== 'exec') throw error;
    leaveNotice(error);
  }
}
