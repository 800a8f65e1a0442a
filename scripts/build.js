// Compiles into dist/, with the Lua scripts beside the modules that load them.
import { execSync } from 'node:child_process';
import { chmodSync, cpSync } from 'node:fs';

execSync('npx --no-install tsc', { stdio: 'inherit' });
cpSync('shared', 'dist/shared', { recursive: true, filter: (path) => !path.endsWith('.ts') });
chmodSync('dist/cli/main.js', 0o755);
