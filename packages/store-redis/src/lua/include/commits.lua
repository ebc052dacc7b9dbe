-- Reads and applies one `Commit`.
-- @include blobs
-- @include journals
-- @include runs

local function nextEntry()
  local name = nextText()
  return { name, nextOptional(nextText) }
end

local function nextTextPart()
  local name = nextText()
  return { name, nextText() }
end

local function nextRequest()
  local request, run = {}, {}
  request.id, request.payload, request.run = nextText(), nextText(), run
  run.pool, run.lane, run.slots, run.resources = nextText(), nextText(), nextNumber(), nextList(nextText)
  return request
end

local function nextSelection()
  return nextFlag() and 'all' or nextList(nextText)
end

local function nextCommit()
  local commit = {}
  commit.jobId, commit.token, commit.id, commit.previousId = nextText(), nextText(), nextText(), nextText()
  commit.ackInboxThrough = nextOptional(nextNumber)
  commit.entries = nextList(nextEntry)
  commit.appendTexts, commit.dropTexts = nextList(nextTextPart), nextList(nextText)
  commit.keepBlobs, commit.dropBlobs = nextList(nextText), nextList(nextText)
  commit.journals = nextList(nextAppend)
  commit.endRuns, commit.enqueueRuns = nextList(nextText), nextList(nextRequest)
  commit.withdrawRuns, commit.stopRuns = nextSelection(), nextSelection()
  commit.head = nextOptional(nextHead)
  return commit
end

local function writeData(job, commit)
  local entries, texts = dataKey(job.number, 'entries'), dataKey(job.number, 'texts')
  for _, entry in ipairs(commit.entries) do put(HASH, entries, entry[1], entry[2]) end
  for _, part in ipairs(commit.appendTexts) do
    call('APPEND', dataKey(job.number, 'text:' .. part[1]), part[2])
    put(SET, texts, part[1], true)
  end
  for _, name in ipairs(commit.dropTexts) do
    call('UNLINK', dataKey(job.number, 'text:' .. name))
    put(SET, texts, name, false)
  end
  for _, digest in ipairs(commit.keepBlobs) do keepBlob(job.number, digest) end
  for _, digest in ipairs(commit.dropBlobs) do dropBlob(job.number, digest) end
  for _, append in ipairs(commit.journals) do appendJournal(job, append) end
end

local function endRuns(job, runIds, writerId)
  for _, runId in ipairs(loadRuns(runIds)) do
    local run = runById[runId]
    if run and run.jobNumber == job.number and run.nodeId then
      endClaim(runId, run)
      if run.nodeId ~= writerId then hintMail(run.nodeId) end
    end
  end
end

local function enqueueRuns(job, requests)
  if #requests == 0 or job.ended then return end
  local runIds = {}
  for index, request in ipairs(requests) do runIds[index] = request.id end
  loadRuns(runIds)
  local seqBefore = call('HINCRBY', META, 'runSeq', #requests) - #requests
  for index, request in ipairs(requests) do
    request.run.seq = seqBefore + index
    enqueueRun(job, request.id, request.run, request.payload)
  end
end

local function recallRuns(job, selection, stopsClaimed)
  if selection == 'all' then
    flush(dataKey(job.number, 'runs'))
    selection = call('ZRANGE', dataKey(job.number, 'runs'), 0, -1)
  end
  for _, runId in ipairs(loadRuns(selection)) do
    local run = runById[runId]
    if run and run.jobNumber == job.number then
      if not run.nodeId then withdrawRun(runId, run) elseif stopsClaimed then orderStop(runId, run) end
    end
  end
end

local function applyCommit(commit, writerId)
  local job = findJob(commit.jobId)
  if not job or job.token ~= commit.token or not isOwned(job) then return 'fenced' end
  if job.commit == commit.id then return 'applied' end
  if job.commit ~= commit.previousId then return 'diverged' end

  setField(job, 'commit', commit.id)
  if commit.ackInboxThrough then acknowledge(job, commit.ackInboxThrough) end
  writeData(job, commit)
  endRuns(job, commit.endRuns, writerId)
  enqueueRuns(job, commit.enqueueRuns)
  recallRuns(job, commit.withdrawRuns, false)
  recallRuns(job, commit.stopRuns, true)
  if commit.head then
    commit.head.ended = commit.head.ended or job.ended
    setHead(job, commit.head)
    -- The job has ended by now, so its inbox takes no notices of this.
    if job.ended then recallRuns(job, 'all', true) end
  end
  return 'applied'
end
