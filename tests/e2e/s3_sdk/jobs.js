// node jobs.js ENDPOINT FILE: the JavaScript SDK at its usual jobs. FILE has more than 10 MiB.
"use strict";

const assert = require("assert").strict;
const fs = require("fs");
const sdk = require("@aws-sdk/client-s3");
const {Upload} = require("@aws-sdk/lib-storage");
const {getSignedUrl} = require("@aws-sdk/s3-request-presigner");

const [endpoint, file] = process.argv.slice(2);
const s3 = new sdk.S3({endpoint, region: "us-east-1"});
const content = fs.readFileSync(file);
const Bucket = "work";

async function assertHolds(Key, expected, options) {
  const reply = await s3.getObject({Bucket, Key, ...options});
  assert(Buffer.from(await reply.Body.transformToByteArray()).equals(expected), Key);
  return reply;
}

async function putAndGet() {
  await s3.putObject({Bucket, Key: "a b+é", Body: "text", IfNoneMatch: "*"});
  assert((await assertHolds("a b+é", Buffer.from("text"))).ChecksumCRC32);
  await assert.rejects(s3.putObject({Bucket, Key: "a b+é", Body: "", IfNoneMatch: "*"}),
                       {name: "PreconditionFailed"});
  for (const ChecksumAlgorithm of [undefined, "CRC32C", "SHA1", "SHA256"]) {
    await s3.putObject({Bucket, Key: "stream", Body: fs.createReadStream(file), ChecksumAlgorithm});
    await assertHolds("stream", content);
  }
  await assertHolds("stream", content.subarray(5, 10), {Range: "bytes=5-9"});
}

async function uploadInParts() {
  const params = {Bucket, Key: "parts", Body: fs.createReadStream(file)};
  assert.match((await new Upload({client: s3, params}).done()).ETag, /-\d+"$/);
  await s3.copyObject({Bucket, Key: "copy", CopySource: `${Bucket}/parts`});
  await assertHolds("parts", content);
  await assertHolds("copy", content);
}

async function presign() {
  const where = {Bucket, Key: "presigned"};
  const put = await getSignedUrl(s3, new sdk.PutObjectCommand({...where, Metadata: {a: "b"}}));
  assert.equal((await fetch(put, {method: "PUT", body: "by URL"})).status, 200);
  const got = await fetch(await getSignedUrl(s3, new sdk.GetObjectCommand(where)));
  assert.deepEqual([await got.text(), got.headers.get("x-amz-meta-a")], ["by URL", "b"]);
}

async function listAndDelete() {
  const Objects = [];
  for await (const page of sdk.paginateListObjectsV2({client: s3, pageSize: 2}, {Bucket}))
    Objects.push(...page.Contents.map(({Key}) => ({Key})));
  assert.equal((await s3.deleteObjects({Bucket, Delete: {Objects}})).Deleted.length, 5);
}

async function main() {
  await s3.createBucket({Bucket});
  for (const job of [putAndGet, uploadInParts, presign, listAndDelete])
    await job();
  await s3.deleteBucket({Bucket});
}

main();
