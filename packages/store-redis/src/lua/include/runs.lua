-- The life of a run: { seq, jobId, jobNumber, pool, lane, slots, resources, nodeId?, mustStop? }.
-- It waits until it has a nodeId. Records are changed in memory, and saved once at the end.
-- @include jobs
-- @include queues

local RUNS, PAYLOADS = PREFIX .. 'runs', PREFIX .. 'payloads'

local runById, changedRunIds = {}, {}
-- Of the runs that this script queued and that still wait. One that is claimed at once is never stored.
local newPayloadById = {}
local listedQueues, laneByShortenedQueue = {}, {}
-- What the script did, from which its caller works out who should hear of it.
local moves = { hasQueued = false, hasWithdrawn = false, endedOn = {} }

local function loadRuns(runIds)
  local missing = {}
  for _, runId in ipairs(runIds) do
    if runById[runId] == nil then missing[#missing + 1] = runId end
  end
  for first = 1, #missing, BATCH_SIZE do
    local rows = call('HMGET', RUNS, unpack(missing, first, math.min(first + BATCH_SIZE - 1, #missing)))
    for index, row in ipairs(rows) do runById[missing[first + index - 1]] = row and cmsgpack.unpack(row) end
  end
  return runIds
end

local function saveRun(runId, run)
  runById[runId], changedRunIds[runId] = run, true
end

local function jobOfRun(run)
  local job = findJob(run.jobId)
  return job and job.number == run.jobNumber and job
end

local function aimedNodeId(lane)
  return lane:sub(1, #NODE_LANE) == NODE_LANE and lane:sub(#NODE_LANE + 1)
end

local function addUsage(nodeId, field, amount)
  if amount == 0 or not member(nodeId) then return end
  local usage = usageOf(nodeId)
  usage[field] = (usage[field] or 0) + amount
  put(HASH, nodeKey('usage', nodeId), field, usage[field] > 0 and usage[field])
end

local function countClaim(run, sign)
  addUsage(run.nodeId, 'slots:' .. run.pool, sign * run.slots)
  for _, resource in ipairs(run.resources) do addUsage(run.nodeId, 'resource:' .. resource, sign) end
end

local function enqueueRun(job, runId, run, payload)
  local nodeId = aimedNodeId(run.lane)
  if nodeId and not member(nodeId) then return deliver(job, 'run_withdrawn', runId) end
  if runById[runId] then return end
  local name = queueName(run)
  run.jobId, run.jobNumber = job.id, job.number
  saveRun(runId, run)
  newPayloadById[runId], moves.hasQueued = payload, true
  put(SORTED_SET, queueKey(name), runId, run.seq)
  put(SORTED_SET, dataKey(job.number, 'runs'), runId, run.seq)
  if nodeId then put(SORTED_SET, nodeKey('aimed', nodeId), runId, run.seq) end
  if not listedQueues[name] then call('ZADD', laneKey(run.pool, run.lane), 'NX', run.seq, name) end
  listedQueues[name] = true
end

local function leaveQueue(runId, run)
  local name, nodeId = queueName(run), aimedNodeId(run.lane)
  put(SORTED_SET, queueKey(name), runId, false)
  laneByShortenedQueue[name] = laneKey(run.pool, run.lane)
  if nodeId then put(SORTED_SET, nodeKey('aimed', nodeId), runId, false) end
  if not newPayloadById[runId] then put(HASH, PAYLOADS, runId, false) end
  newPayloadById[runId] = nil
end

local function deleteRun(runId, run)
  saveRun(runId, false)
  put(SORTED_SET, dataKey(run.jobNumber, 'runs'), runId, false)
end

local function withdrawRun(runId, run)
  leaveQueue(runId, run)
  deleteRun(runId, run)
  deliver(jobOfRun(run), 'run_withdrawn', runId)
  moves.hasWithdrawn = true
end

-- Returns the payload.
local function claimRun(runId, run, nodeId)
  local payload = newPayloadById[runId] or call('HGET', PAYLOADS, runId)
  leaveQueue(runId, run)
  run.nodeId = nodeId
  saveRun(runId, run)
  countClaim(run, 1)
  put(SORTED_SET, nodeKey('claims', nodeId), runId, run.seq)
  return payload
end

local function orderStop(runId, run)
  run.mustStop = true
  saveRun(runId, run)
  put(SET, nodeKey('stops', run.nodeId), runId, true)
  hintMail(run.nodeId)
end

local function endClaim(runId, run)
  deleteRun(runId, run)
  countClaim(run, -1)
  put(SORTED_SET, nodeKey('claims', run.nodeId), runId, false)
  if run.mustStop then put(SET, nodeKey('stops', run.nodeId), runId, false) end
  moves.endedOn[run.nodeId] = true
end

push(finishers, function()
  for runId in pairs(changedRunIds) do
    put(HASH, RUNS, runId, runById[runId] and cmsgpack.pack(runById[runId]))
  end
  for runId, payload in pairs(newPayloadById) do put(HASH, PAYLOADS, runId, payload) end
  for name, lane in pairs(laneByShortenedQueue) do
    flush(queueKey(name))
    put(SORTED_SET, lane, name, call('ZRANGE', queueKey(name), 0, 0, 'WITHSCORES')[2] or false)
  end
end)
