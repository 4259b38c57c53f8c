// Command tessera serves a POSIX log with persistent de-duplication: tessera FOLDER HOST:PORT.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/transparency-dev/tessera"
	"github.com/transparency-dev/tessera/storage/posix"
	antispam "github.com/transparency-dev/tessera/storage/posix/antispam"
	"golang.org/x/mod/sumdb/note"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func openLog(ctx context.Context, folder string) (*tessera.Appender, error) {
	secret, _, err := note.GenerateKey(rand.Reader, "bench")
	if err != nil {
		return nil, err
	}
	driver := must(posix.New(ctx, posix.Config{Path: folder}))
	seen := must(antispam.NewAntispam(ctx, filepath.Join(folder, "antispam"), antispam.AntispamOpts{}))
	options := tessera.NewAppendOptions().
		WithCheckpointSigner(must(note.NewSigner(secret))).
		WithCheckpointInterval(time.Second).
		WithBatching(1024, 100*time.Millisecond).
		WithAntispam(tessera.DefaultAntispamInMemorySize, seen)
	appender, _, _, err := tessera.NewAppender(ctx, driver, options)
	return appender, err
}

// add waits when the log pushes back, which costs less than a client that asks again.
func add(ctx context.Context, appender *tessera.Appender, entry []byte) (tessera.Index, error) {
	for {
		index, err := appender.Add(ctx, tessera.NewEntry(entry))()
		if !errors.Is(err, tessera.ErrPushback) {
			return index, err
		}
		time.Sleep(50 * time.Millisecond)
	}
}

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: tessera FOLDER HOST:PORT")
	}
	folder, address := os.Args[1], os.Args[2]
	appender := must(openLog(context.Background(), folder))
	http.Handle("GET /checkpoint", http.FileServer(http.Dir(folder)))
	http.HandleFunc("POST /add", func(reply http.ResponseWriter, request *http.Request) {
		var index tessera.Index
		entry, err := io.ReadAll(request.Body)
		if err == nil {
			index, err = add(request.Context(), appender, entry)
		}
		if err != nil {
			http.Error(reply, err.Error(), http.StatusInternalServerError)
			return
		}
		fmt.Fprint(reply, index.Index)
	})
	listener := must(net.Listen("tcp", address))
	log.Print(`"ready"`)
	log.Fatal(http.Serve(listener, nil))
}
