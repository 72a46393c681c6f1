// SLSA v0.2 provenance from a release of slsa-github-generator's container workflow.

import "regexp"

// The flags arrive as data, on a line of the form `#expected: {"repository": "https://github.com/acme/app"}`.
#expected: {
	repository: string
	workflow?:  string
	ref?:       string
	commit?:    string
}

let generator = "https://github.com/slsa-framework/slsa-github-generator"

predicateType: =~#"^https://slsa\.dev/provenance/v0\.2$"#
predicate?: {
	builder?: id?: =~#"^\#(regexp.QuoteMeta(generator))/\.github/workflows/generator_container_slsa3\.yml@refs/tags/v\d+\.\d+\.\d+$"#
	buildType?: "\(generator)/container@v1"
	invocation?: configSource?: {
		uri?:        =~#"^git\+\#(regexp.QuoteMeta(#expected.repository))@refs/.+$"#
		entryPoint?: string & !=""
		digest?: sha1?: =~"^[0-9a-f]{40}$"

		if #expected.ref != _|_ {uri?: "git+\(#expected.repository)@\(#expected.ref)"}
		if #expected.workflow != _|_ {entryPoint?: #expected.workflow}
		if #expected.commit != _|_ {digest?: sha1?: #expected.commit}
	}
}

// sandseal fails a statement that lacks a regular field, but other programs fill the field in. Optional fields and
// this list give the same verdict in all of them. cosign first evaluates the policy alone, where it must not fail,
// so the list waits until a statement has given `predicateType` a value.
if (predicateType + "") != _|_ for path, present in {
	"#expected.repository":                          (#expected.repository + "") != _|_
	"predicate.builder.id":                          predicate.builder.id != _|_
	"predicate.buildType":                           predicate.buildType != _|_
	"predicate.invocation.configSource.uri":         predicate.invocation.configSource.uri != _|_
	"predicate.invocation.configSource.entryPoint":  predicate.invocation.configSource.entryPoint != _|_
	"predicate.invocation.configSource.digest.sha1": predicate.invocation.configSource.digest.sha1 != _|_
} if !present {
	fields: (path): "required" & "missing"
}
