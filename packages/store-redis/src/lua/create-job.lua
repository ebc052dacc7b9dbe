-- Stores a job, unless its id or idempotency key is taken.
--
-- Arguments  jobId, idempotencyKey?, spec, head, journals, lease? (nodeId, token), bundleDigest?, bundle?
-- Result     { 'created' | 'exists' | 'needs_bundle', jobId }. Only 'created' has written anything.
-- Hints      job, unowned
-- @include jobs
-- @include journals

local jobId, idempotencyKey, spec, head = nextText(), nextOptional(nextText), nextText(), nextHead()
local journals = nextList(nextAppend)
local nodeId = nextOptional(nextText)
local token = nodeId and nextText()
local digest, bundle = nextOptional(nextText), nextOptional(nextText)

local twinId = idempotencyKey and call('HGET', PREFIX .. 'idempotency', idempotencyKey)
if twinId or findJob(jobId) then return finish({ 'exists', twinId or jobId }) end
if digest and call('EXISTS', PREFIX .. 'bundle:' .. digest) == 0 then
  if not bundle then return finish({ 'needs_bundle', jobId }) end
  call('SET', PREFIX .. 'bundle:' .. digest, bundle)
end

local job = { id = jobId, key = jobKey(jobId) }
setField(job, 'number', digits(call('HINCRBY', META, 'jobNumber', 1)))
setField(job, 'commit', '')
setHead(job, head)
call('SET', dataKey(job.number, 'spec'), spec)
if idempotencyKey then
  setField(job, 'idempotencyKey', idempotencyKey)
  call('HSET', PREFIX .. 'idempotency', idempotencyKey, jobId)
end
if digest then
  setField(job, 'bundle', digest)
  call('HINCRBY', PREFIX .. 'bundle-users', digest, 1)
end
for _, append in ipairs(journals) do appendJournal(job, append) end
-- Nothing would ever free the lease of a node that is already gone.
if nodeId and member(nodeId) then grantLease(job, nodeId, token) else releaseJob(job) end
return finish({ 'created', jobId })
