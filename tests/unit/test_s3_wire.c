/* The signatures here are the worked examples of Amazon's S3 reference, with its example key. */
#include "s3_unit.h"
#include "wire/chunked.h"
#include "wire/encoding.h"
#include "wire/form.h"
#include "wire/range.h"
#include "wire/xml.h"

#define SECRET "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"
#define CREDENTIAL "AKIAIOSFODNN7EXAMPLE/20130524/us-east-1/s3/aws4_request"
#define SIGNED_AT INT64_C(1369353600000)
#define PRESIGNED                                                                                \
    "/test.txt?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=" CREDENTIAL                    \
    "&X-Amz-Date=20130524T000000Z&X-Amz-Expires=86400&X-Amz-SignedHeaders=host&X-Amz-Signature=" \
    "aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404"
#define HOST "host=examplebucket.s3.amazonaws.com"

static struct signer signer;

static int verify_in(struct arena *in, const char *method, const char *uri, const char *headers,
                     int64_t now)
{
    struct head head = {method, .headers = fields_of(headers)};
    struct target target = {0};
    struct claim claim;
    TRY(head_parse(in, uri, "s3.amazonaws.com", &head, &target));
    TRY(claim_parse(in, &head, &claim));
    if (!claim.version)
        return refuse(AccessDenied, "It is not signed.");
    return claim_verify(in, &head, &claim, SECRET, now, &signer);
}

static int verify(const char *method, const char *uri, const char *headers, int64_t now)
{
    return verify_in(&arena, method, uri, headers, now);
}

TEST(a_header_signature_holds_for_its_request_and_a_quarter_of_an_hour)
{
    const char *headers =
        HOST "&range=bytes=0-9&x-amz-date=20130524T000000Z&x-amz-content-sha256=" SHA256_OF_NOTHING
             "&authorization=AWS4-HMAC-SHA256 Credential=" CREDENTIAL
             ",SignedHeaders=host;range;x-amz-content-sha256;x-amz-date,Signature="
             "f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41";
    assert_passes(verify("GET", "/test.txt", headers, SIGNED_AT + SIGNATURE_MAX_SKEW_MS));
    assert_fault(verify("GET", "/test.txt", headers, SIGNED_AT + 901000), RequestTimeTooSkewed);
    assert_fault(verify("GET", "/test.txt", headers, SIGNED_AT - 901000), RequestTimeTooSkewed);
    assert_fault(verify("PUT", "/test.txt", headers, SIGNED_AT), SignatureDoesNotMatch);
    assert_fault(verify("GET", "//test.txt", headers, SIGNED_AT), SignatureDoesNotMatch);
    assert_fault(verify("GET", "/test.txt?acl", headers, SIGNED_AT), SignatureDoesNotMatch);
}

TEST(a_presigned_url_expires_and_takes_no_unsigned_header)
{
    assert_passes(verify("GET", PRESIGNED, HOST, SIGNED_AT + DAY_MS - 1));
    assert_fault(verify("GET", PRESIGNED, HOST, SIGNED_AT + DAY_MS), AccessDenied);
    assert_fault(verify("GET", PRESIGNED, HOST "&x-amz-acl=public-read", SIGNED_AT), AccessDenied);
}

TEST(version_2_signs_the_bucket_in_the_host_and_every_selector)
{
    const char *headers = "host=awsexamplebucket1.s3.amazonaws.com"
                          "&date=Tue, 27 Mar 2007 19:36:42 %2B0000"
                          "&authorization=AWS AKIAIOSFODNN7EXAMPLE:qgk2%2B6Sv9/oM7G3qLEjTH1a1l1g=";
    const int64_t now = INT64_C(1175024202000);
    assert_passes(verify("GET", "/photos/puppy.jpg", headers, now));
    assert_fault(verify("GET", "/photos/puppy.jpg?retention", headers, now), SignatureDoesNotMatch);
    assert_fault(verify("GET", "/photos/puppy.jpg?x-amz-acl=a", headers, now),
                 SignatureDoesNotMatch);
}

static int collect(void *text, const char *bytes, size_t size)
{
    text_append(text, bytes, size);
    return 0;
}

static int decode_chunks(struct text *out, const char *body, size_t size, size_t step,
                         struct signer *by, struct fields *trailer)
{
    struct chunked *decoder;
    TRY(chunked_begin(out->arena, by, !by, (struct sink){collect, out}, &decoder));
    for (size_t at = 0; at < size; at += step)
        TRY(chunked_feed(decoder, body + at, min_u64(step, size - at)));
    return chunked_end(decoder, trailer);
}

static int decode_example(const struct text *body, size_t size, size_t step, struct text *out)
{
    struct fields trailer;
    TRY(verify("PUT", "/examplebucket/chunkObject.txt",
               "host=s3.amazonaws.com&x-amz-date=20130524T000000Z&content-encoding=aws-chunked"
               "&x-amz-storage-class=REDUCED_REDUNDANCY&x-amz-decoded-content-length=66560"
               "&x-amz-content-sha256=STREAMING-AWS4-HMAC-SHA256-PAYLOAD&content-length=66824"
               "&authorization=AWS4-HMAC-SHA256 Credential=" CREDENTIAL
               ",SignedHeaders=content-encoding;content-length;host;x-amz-content-sha256;"
               "x-amz-date;x-amz-decoded-content-length;x-amz-storage-class,Signature="
               "4f232c4386841ef735655705268965c44a0e4690baa4adea153f7db9fa80a0a9",
               SIGNED_AT));
    *out = (struct text){&arena};
    return decode_chunks(out, body->bytes, size, step, &signer, &trailer);
}

TEST(signed_chunks_decode_however_they_are_cut_and_not_once_changed)
{
    static const struct {
        size_t size;
        const char *signature;
    } chunks[] = {
        {65536, "ad80c730a21e5b8d04586a2213dd63b9a0e99e0e2307b0ade35a65485a288648"},
        {1024, "0055627c9e194cb4542bae2aa5492e3c1575bbb81b612b7d234b86a503ef5497"},
        {0, "b6c6ea8a5354eaf15b3cb7646744f4275b71ea724fed81ceb9323e279d449df9"},
    };
    struct text body = {&arena};
    struct text out = {0};
    for (size_t i = 0; i < COUNT_OF(chunks); i++) {
        text_format(&body, "%zx;chunk-signature=%s\r\n", chunks[i].size, chunks[i].signature);
        for (size_t j = 0; j < chunks[i].size; j++)
            text_add(&body, "a");
        text_add(&body, "\r\n");
    }
    for (size_t step = 1; step < 2 * body.size; step *= 7) {
        assert_passes(decode_example(&body, body.size, step, &out));
        assert_int_equal(out.size, 66560);
        assert_int_equal(strspn(text_string(&out), "a"), 66560);
    }
    assert_fault(decode_example(&body, body.size - 86, 4096, &out), IncompleteBody);
    body.bytes[66000] = 'b';
    assert_fault(decode_example(&body, body.size, 4096, &out), SignatureDoesNotMatch);
}

static const char unsigned_chunks[] =
    "3\r\nabc\r\n2\r\nde\r\n0\r\nX-Amz-Checksum-Crc32: AA==\r\n\r\n";

TEST(a_trailer_is_read)
{
    struct text out = {&arena};
    struct fields trailer = {0};
    assert_passes(decode_chunks(&out, unsigned_chunks, strlen(unsigned_chunks), 1, NULL, &trailer));
    assert_string_equal(text_string(&out), "abcde");
    assert_string_equal(fields_get(&trailer, "x-amz-checksum-crc32"), "AA==");
}

static const char form_body[] =
    "--b\r\nContent-Disposition: form-data; name=\"Key\"\r\n\r\nk\r\nv\r\n"
    "--b\r\ncontent-disposition: form-data; filename=\"; name=x\"; name=file\r\n\r\n"
    "one\r\n--\r\n-b two\r\r\n--b--\r\n";

static int note_file(void *text, struct fields *fields, const char *file_name)
{
    text_format(text, "%s|%s|", or_else(fields_get(fields, "key"), ""), file_name);
    return 0;
}

static int decode_form(struct text *out, const char *body, size_t size, size_t step)
{
    struct form *form;
    TRY(form_begin(out->arena, "multipart/form-data; boundary=\"b\"", note_file,
                   (struct sink){collect, out}, &form));
    for (size_t at = 0; at < size; at += step)
        TRY(form_feed(form, body + at, min_u64(step, size - at)));
    return form_end(form);
}

TEST(a_form_decodes_however_it_is_cut)
{
    for (size_t step = 1; step < sizeof form_body; step += 1 + step / 8) {
        struct text out = {&arena};
        assert_passes(decode_form(&out, form_body, strlen(form_body), step));
        assert_string_equal(text_string(&out), "k\r\nv|; name=x|one\r\n--\r\n-b two\r");
    }
    struct text out = {&arena};
    assert_fault(decode_form(&out, form_body, strlen(form_body) - 6, 9), MalformedPOSTRequest);
    const char *endless = arena_format(&arena, "%.52s%*s", form_body, FORM_MAX_FIELD_BYTES, "");
    assert_fault(decode_form(&out, endless, strlen(endless), 999),
                 MaxPostPreDataLengthExceededError);
}

static const char *target_of(const char *host, const char *uri)
{
    struct head head = {"GET", .headers = fields_of(host)};
    struct target target = {0};
    int fault = head_parse(&arena, uri, "test, s3.test", &head, &target);
    return fault ? fault_name(fault)
                 : arena_format(&arena, "%s %s %s", or_else(target.tenant, "-"),
                                or_else(target.bucket, "-"), or_else(target.key, "-"));
}

TEST(a_path_is_decoded_once_and_never_normalised)
{
    assert_string_equal(target_of("", "/b/a//./../c+%2520/"), "- b a//./../c+%20/");
    assert_string_equal(target_of("", "/t:b//"), "t b /");
    assert_string_equal(target_of("host=my.b.S3.test:80", "/k"), "- my.b k");
    assert_string_equal(target_of("host=s3.test", "/b/"), "- b -");
    assert_string_equal(target_of("host=latest", "/"), "- - -");
    assert_string_equal(target_of("", "/b/a%00"), "InvalidURI");
    assert_string_equal(target_of("", "/b/%c0%af"), "InvalidURI");
    assert_string_equal(target_of("", "/b/%4"), "InvalidURI");
    assert_string_equal(target_of("", "/b?prefix=a&prefix=b"), "InvalidArgument");
}

static const char *range_of(const char *header, uint64_t size)
{
    struct byte_range range;
    int fault = range_parse(&arena, header, size, &range);
    return fault ? fault_name(fault)
                 : arena_format(&arena, "%d+%d", (int)range.offset, (int)range.length);
}

TEST(ranges_follow_s3)
{
    static const char *const cases[][2] = {
        {"bytes=2-4", "2+3"},         {"bytes=2-", "2+8"},       {"bytes=-3", "7+3"},
        {"bytes=-30", "0+10"},        {"bytes=9-99", "9+1"},     {"bytes=4-2", "0+10"},
        {"bytes=-", "0+10"},          {"bytes=0-1,3-4", "0+10"}, {"bytes=10-", "InvalidRange"},
        {"bytes=-0", "InvalidRange"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_string_equal(range_of(cases[i][0], 10), cases[i][1]);
}

TEST(dates_are_read_with_their_zone_and_impossible_ones_refused)
{
    int64_t time = 0;
    assert_true(date_scan_iso("2013-05-24T02:00:00.25+02:00", &time));
    assert_int_equal(time, SIGNED_AT + 250);
    assert_string_equal(date_iso(&arena, time), "2013-05-24T00:00:00.250Z");
    assert_true(date_scan_http("Friday, 24-May-13 00:00:00 GMT", &time));
    assert_string_equal(date_http(&arena, time), "Fri, 24 May 2013 00:00:00 GMT");
    assert_false(date_scan_iso("2013-02-30", &time));
    assert_false(date_scan_iso("2013-05-24T00:00:00", &time));
    assert_false(date_scan_iso("24-05-13", &time));
}

static int parse_xml(struct arena *in, const char *bytes, size_t size)
{
    struct xml *root;
    return xml_parse(in, bytes, size, "a", &root);
}

TEST(xml_keeps_text_as_text_and_refuses_entities_and_depth)
{
    struct text out = {&arena};
    struct xml *root = NULL;
    xml_begin(&out, "a");
    xml_put(&out, "b", " <&\"]]>\r\n\xc3\xa9\xff");
    xml_close(&out, "a");
    assert_passes(xml_parse(&arena, out.bytes, out.size, "a", &root));
    assert_string_equal(xml_text(root, "b"), " <&\"]]>\r\n\xc3\xa9\xef\xbf\xbd");

    const char *entity = "<!DOCTYPE a [<!ENTITY e 'x'>]><a>&e;</a>";
    assert_fault(parse_xml(&arena, entity, strlen(entity)), MalformedXML);
    const char *nested = "";
    for (int depth = 1; depth <= XML_MAX_DEPTH + 1; depth++) {
        nested = arena_format(&arena, "<a>%s</a>", nested);
        assert_int_equal(!parse_xml(&arena, nested, strlen(nested)), depth <= XML_MAX_DEPTH);
    }
}

TEST(xml_may_declare_a_code_page)
{
    const char *text = "<?xml version='1.0' encoding='windows-1252'?><a>\x80\xe9</a>";
    struct xml *root = NULL;
    assert_passes(xml_parse(&arena, text, strlen(text), "a", &root));
    assert_string_equal(xml_text(&(struct xml){.child = root}, "a"), "\xe2\x82\xac\xc3\xa9");
}

static int parse_url(struct arena *in, const char *bytes, size_t size)
{
    (void)size;
    return verify_in(in, "GET", bytes, HOST, SIGNED_AT);
}

static int parse_chunks(struct arena *in, const char *bytes, size_t size)
{
    return decode_chunks(&(struct text){in}, bytes, size, 5, NULL, &(struct fields){0});
}

static int parse_form(struct arena *in, const char *bytes, size_t size)
{
    return decode_form(&(struct text){in}, bytes, size, 7);
}

TEST(damaged_input_is_survived)
{
    survive_damage(PRESIGNED, parse_url);
    survive_damage(unsigned_chunks, parse_chunks);
    survive_damage(form_body, parse_form);
    survive_damage("<?xml version='1.0'?><a xmlns:n='u'><n:b>&amp;</n:b><c/></a>", parse_xml);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_header_signature_holds_for_its_request_and_a_quarter_of_an_hour),
        cmocka_unit_test(a_presigned_url_expires_and_takes_no_unsigned_header),
        cmocka_unit_test(version_2_signs_the_bucket_in_the_host_and_every_selector),
        cmocka_unit_test(signed_chunks_decode_however_they_are_cut_and_not_once_changed),
        cmocka_unit_test(a_trailer_is_read),
        cmocka_unit_test(a_form_decodes_however_it_is_cut),
        cmocka_unit_test(a_path_is_decoded_once_and_never_normalised),
        cmocka_unit_test(ranges_follow_s3),
        cmocka_unit_test(dates_are_read_with_their_zone_and_impossible_ones_refused),
        cmocka_unit_test(xml_keeps_text_as_text_and_refuses_entities_and_depth),
        cmocka_unit_test(xml_may_declare_a_code_page),
        cmocka_unit_test(damaged_input_is_survived),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    arena_release(&arena);
    return failed;
}
