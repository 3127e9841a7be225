import { execFileSync } from 'node:child_process';

function help(...command: string[]): string {
  return execFileSync(process.execPath, ['bin/datamig.js', ...command, '--help'], {
    encoding: 'utf8',
  });
}

/** The text of docs/cli.md, from the real --help. */
export function cliReference(): string {
  const commands = [
    ...(help().split('Commands:')[1] ?? '').matchAll(/^ {2}(?!help|datamig)(\w+)/gm),
  ].map(([, name]) => name as string);
  const block = (text: string): string => `\`\`\`text\n${text}\`\`\`\n`;
  return [
    '# Command line\n\nWritten by `npm run docs` from `--help`. ' +
      '[Errors](errors.md) has the exit codes, and [Library](library.md#results) the JSON.\n',
    block(help()),
    ...commands.map((name) => `## ${name}\n\n${block(help(name))}`),
  ].join('\n');
}
