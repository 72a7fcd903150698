import { App } from 'aws-cdk-lib';
import { ExamplesStack } from './examples-stack.ts';

new ExamplesStack(new App(), 'EarlyfireExamples');
