import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { copyFileSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type Release, type Synthesized, THIS_RELEASE } from './deployment.ts';

/** The releases whose stored state every later one must open, by commit. */
export const RELEASES: Readonly<Record<string, { readonly hasShuffle: boolean }>> = {
  cbba03f: { hasShuffle: false },
  '3c44eea': { hasShuffle: true },
};

const ROOT = join(import.meta.dirname, '../..');
/** The resources that hold something, with the properties that CloudFormation can change only by replacing them. */
const STATEFUL: Readonly<Record<string, readonly string[]>> = {
  'AWS::DynamoDB::Table': ['TableName', 'KeySchema', 'LocalSecondaryIndexes'],
  'AWS::S3::Bucket': ['BucketName'],
  'AWS::SQS::Queue': ['QueueName', 'FifoQueue'],
  'AWS::Logs::LogGroup': ['LogGroupName'],
  'AWS::Scheduler::ScheduleGroup': ['Name'],
  // It holds the position in the stream.
  'AWS::Lambda::EventSourceMapping': ['EventSourceArn', 'StartingPosition', 'StartingPositionTimestamp'],
  // Scheduler entries in flight name the fire function and the role.
  'AWS::Lambda::Function': ['FunctionName'],
  'AWS::IAM::Role': ['RoleName', 'Path'],
};

export function hasCommit(commit: string): boolean {
  return spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: ROOT }).status === 0;
}

/** The released sources, from git. They are built with today's dependencies, as a user's would be. */
export async function checkOutRelease(commit: string, directory: string): Promise<Release> {
  mkdirSync(directory);
  const paths = ['src', 'functions', 'infra', 'package.json', 'tsconfig.json'];
  const archive = execFileSync('git', ['archive', commit, ...paths], { cwd: ROOT, maxBuffer: 2 ** 28 });
  execFileSync('tar', ['-x', '-f', '-'], { cwd: directory, input: archive });
  symlinkSync(join(ROOT, 'node_modules'), join(directory, 'node_modules'), 'junction');
  copyFileSync(join(THIS_RELEASE.jobs, 'job.ts'), join(directory, 'job.ts'));
  const { WindowJob } = await import(pathToFileURL(join(directory, 'infra/index.ts')).href);
  return { WindowJob, jobs: directory };
}

/** Throws if updating the stack would delete or replace a resource that holds something. Says how many it kept. */
export function requireNoReplacement(before: Synthesized, after: Synthesized): number {
  const ids = Object.keys(before.resources).filter((id): boolean => before.resources[id].Type in STATEFUL);
  for (const id of ids) {
    const [old, next] = [before.resources[id], after.resources[id]];
    assert.equal(next?.Type, old.Type, `The upgrade would delete ${id}, an ${old.Type}. Keep its logical id.`);
    for (const name of STATEFUL[old.Type] ?? []) {
      assert.deepEqual(
        next.Properties?.[name],
        old.Properties?.[name],
        `The upgrade would replace ${id}: ${name} changed.`,
      );
    }
  }
  return ids.length;
}
