#!/usr/bin/env node
import { Command } from 'commander';
import { StartupError } from '../shared/errors.ts';
import { VERSION } from '../shared/version.ts';
import { roleCommands } from './commands/roles.ts';

const program = new Command('fetchyard').description('Durable HTTP requests, as a service.').version(VERSION);
for (const command of roleCommands()) program.addCommand(command);

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof StartupError ? `fetchyard: ${error.message}` : error);
  process.exit(1);
}
