import { getHeapStatistics } from 'node:v8';
import { createContext, Script } from 'node:vm';
import type { Host } from '../runtime/platform.ts';

const MEMORY_VARIABLE = 'AWS_LAMBDA_FUNCTION_MEMORY_SIZE';

let watchdog: { readonly script: Script; readonly context: { work?: (() => unknown) | undefined } } | undefined;

export const lambdaHost: Host = {
  // A script's time-out is the only thing in Node that interrupts synchronous code, such as a user's endless loop.
  within<Value>(ms: number, work: () => Value): { value: Value } | undefined {
    watchdog ??= { script: new Script('work()'), context: createContext({}) };
    const { script, context } = watchdog;
    context.work = work;
    try {
      return { value: script.runInContext(context, { timeout: Math.max(1, Math.ceil(ms)), displayErrors: false }) };
    } catch (error) {
      if ((error as { code?: unknown } | undefined)?.code === 'ERR_SCRIPT_EXECUTION_TIMEOUT') return undefined;
      throw error;
    } finally {
      context.work = undefined;
    }
  },

  memoryInUse(): number {
    const heap = getHeapStatistics();
    const functionBytes = Number(process.env[MEMORY_VARIABLE] ?? Number.POSITIVE_INFINITY) * 2 ** 20;
    return Math.max(
      heap.used_heap_size / heap.heap_size_limit,
      (heap.used_heap_size + heap.external_memory) / functionBytes,
    );
  },
};
