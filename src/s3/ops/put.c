/* PutObject. A large body is streamed. A small one is kept, so that the request can start from a
 * remembered bucket, and be written afresh should the bucket turn out to have changed. */
#include "body.h"
#include "ops/intake.h"
#include "ops/ops.h"
#include "ops/precondition.h"

struct putting {
    struct intake *intake;
    uint64_t bucket_revision; /* that the draft was made for */
};

static int prepare(struct request *request, struct putting *putting)
{
    putting->bucket_revision = request->place.bucket->revision;
    return draft_prepare(request, NULL, NULL, &putting->intake->draft);
}

int put_object_begin(struct request *request)
{
    struct body *body = &request->body;
    struct putting *putting = request->state = arena_alloc(&request->arena, sizeof *putting);
    if (!putting)
        return refuse_memory();
    if (!request_header(request, "content-length") && !request_header(request, "transfer-encoding"))
        return refuse(MissingContentLength, "An upload needs a Content-Length.");
    TRY(intake_create(request, &putting->intake));
    TRY(prepare(request, putting));
    body->wanted_digests = intake_digests(putting->intake);
    if (body->sized && body->size <= BODY_SMALL)
        return 0;
    TRY(precondition_preview(request));
    body->sink = (struct sink){intake_take, putting->intake};
    return intake_open(putting->intake, 0);
}

static int write_kept(struct request *request, struct putting *putting)
{
    const struct text *kept = &request->body.kept;
    if (putting->bucket_revision != request->place.bucket->revision)
        TRY(prepare(request, putting));
    TRY(intake_open(putting->intake, 0));
    return intake_take(putting->intake, text_string(kept), kept->size);
}

int put_object(struct request *request)
{
    struct putting *putting = request->state;
    int fault = request->body.sink.take ? 0 : write_kept(request, putting);
    fault = fault ? fault : intake_commit(putting->intake, request->body.digests);
    /* A refusal that rests on a remembered bucket may be out of date. */
    if (fault && fault_status(fault) < 500 && !request->place.fresh)
        return S3_OperationAborted;
    TRY(fault);
    intake_describe(putting->intake);
    return 0;
}
