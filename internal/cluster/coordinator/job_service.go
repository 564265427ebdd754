package coordinator

import (
	"context"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/bkifd/bkifd/internal/cluster"
	"github.com/bkifd/bkifd/internal/cluster/bkifdv1"
	"github.com/bkifd/bkifd/internal/cluster/state"
)

const (
	// watchInterval is the least time between two reports of progress.
	watchInterval = 200 * time.Millisecond
	// maxSpecBytes limits a job's settings, its list of inputs above all.
	maxSpecBytes = 1 << 20
)

type jobService struct {
	bkifdv1.UnimplementedJobServiceServer
	*server
}

func (s jobService) SubmitJob(ctx context.Context, request *bkifdv1.SubmitJobRequest) (*bkifdv1.SubmitJobResponse, error) {
	l, err := s.leading()
	if err != nil {
		return nil, err
	}
	if proto.Size(request) > maxSpecBytes {
		return nil, status.Error(codes.InvalidArgument, "the job's settings exceed 1 MiB; name a folder or a glob instead of each file")
	}
	spec, err := cluster.DecodeSpec(request.GetSpec())
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	e, err := l.submit(ctx, state.JobID(request.GetRequestId()), spec)
	if err != nil {
		return nil, err
	}
	return &bkifdv1.SubmitJobResponse{Job: l.detail(e)}, nil
}

func (s *server) find(id string) (*leader, *entry, error) {
	l, err := s.leading()
	if err != nil {
		return nil, nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if e := l.jobs[id]; e != nil {
		return l, e, nil
	}
	return nil, nil, status.Errorf(codes.NotFound, "there is no job %q; 'coordinator jobs' lists those that are retained", id)
}

func (s jobService) GetJob(_ context.Context, request *bkifdv1.GetJobRequest) (*bkifdv1.GetJobResponse, error) {
	l, e, err := s.find(request.GetId())
	if err != nil {
		return nil, err
	}
	return &bkifdv1.GetJobResponse{Job: l.detail(e)}, nil
}

func (s jobService) WatchJob(request *bkifdv1.WatchJobRequest, stream grpc.ServerStreamingServer[bkifdv1.WatchJobResponse]) error {
	l, e, err := s.find(request.GetId())
	if err != nil {
		return err
	}
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	var sent *bkifdv1.Job
	for {
		if now := l.detail(e); !proto.Equal(now, sent) {
			if err := stream.Send(&bkifdv1.WatchJobResponse{Job: now}); err != nil || cluster.Ended(now) {
				return err
			}
			sent = now
		}
		select {
		case <-ticker.C:
		case <-e.ended:
		case <-l.ctx.Done():
			return errStandby
		case <-stream.Context().Done():
			return status.FromContextError(stream.Context().Err()).Err()
		}
	}
}

func (s jobService) ListJobs(context.Context, *bkifdv1.ListJobsRequest) (*bkifdv1.ListJobsResponse, error) {
	l, err := s.leading()
	if err != nil {
		return nil, err
	}
	return &bkifdv1.ListJobsResponse{Jobs: l.outlines()}, nil
}

func (s jobService) CancelJob(_ context.Context, request *bkifdv1.CancelJobRequest) (*bkifdv1.CancelJobResponse, error) {
	l, e, err := s.find(request.GetId())
	if err == nil {
		err = l.cancel(e)
	}
	if err != nil {
		return nil, err
	}
	return &bkifdv1.CancelJobResponse{Job: l.detail(e)}, nil
}

func (s jobService) ListWorkers(context.Context, *bkifdv1.ListWorkersRequest) (*bkifdv1.ListWorkersResponse, error) {
	l, err := s.leading()
	if err != nil {
		return nil, err
	}
	return &bkifdv1.ListWorkersResponse{Workers: l.workers()}, nil
}
